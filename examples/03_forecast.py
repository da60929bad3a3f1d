"""Forecast the synthetic black carbon over Riyadh, with intervals and conditional simulations."""

from explorer import api

result = api.fit(sample="saudi", levels=68, covariates=[], bbox=(43, 21, 50, 28))
forecast = api.predict(result, ahead=2, sites=[(46.7, 24.6)], draws=1000, seed=1)

city = forecast.isel(variable=0, site=0).swap_dims(time="stamp")
print(city[["lower", "prediction", "upper"]].reset_coords(drop=True).to_dataframe())

first, second = city["draws"].T
print(f"Chance of a rise between the two steps: {float((second > first).mean()):.0%}")
