"""Fit the bundled storm of January 1996, and set its velocity against the 500 hPa wind."""

from explorer import api

result = api.fit(sample="storm", form="gaussian", decay=True)
print(result)

east, north = result.velocity.mean
print(f"\nThe pattern moves {east:.1f} m/s east and {north:.1f} m/s north.")
result.save("storm.json")  # The app opens this file, and so does api.load.
