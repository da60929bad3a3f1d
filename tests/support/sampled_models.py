"""Models to sample from: the paper's, and any that the app's sliders reach, corners above all."""

import numpy as np

import kernels

TIMES = np.arange(5.0)


def paper_model(form="closed", dependence=0.9, vertical=False, **changes):
    """The model of the paper's Figure 1; `vertical` gives panels (d) to (f)."""
    size = 3 if vertical else 2
    mu = np.array([[0.1, 0.1, 0.1], [-0.1, 0.1, 0.1]])[:, :size]
    values = {
        "model": "M3",
        "form": form,
        "variance": [1, 1],
        "range": 0.23,
        "smoothness": [0.5, 1.5],
        "rho": 0.5,
        "mu_v": mu.ravel(),
        "sigma_v": 0.1 * np.kron([[1, dependence], [dependence, 1]], np.eye(size)),
    }
    return kernels.model_from_dict(values | ({"heights": [0.2, 0]} if vertical else {}) | changes)


def ridge_model(form, range_, smoothness, sd):
    """Opposite winds at full speed that vary along x alone: the hardest case for a torus."""
    sigma = np.kron([[1, -1], [-1, 1]], np.diag([sd**2, 0]))
    mu = [0.4, 0, -0.4, 0]
    changes = {"range": range_, "smoothness": [smoothness] * 2, "mu_v": mu, "sigma_v": sigma}
    return paper_model("gaussian", rho=1, **changes).with_form(form)


def slider_model(seed, name="M3", form="closed", heights=False, at_end=0.7):
    """A random model; each slider is at one of its ends with probability `at_end`."""
    random = np.random.default_rng(seed)

    def slide(low, high, size=()):
        share = np.where(
            random.random(size) < at_end, random.integers(2, size=size), random.random(size)
        )
        return low * (high / low) ** share if low > 0 else low + (high - low) * share

    count, size = (1 if name == "M2" else 2), (3 if heights else 2)
    smoothness = slide(0.2, 8, 2)
    values = {"model": name, "smoothness": smoothness, "variance": slide(0.1, 4, 2)}
    if name in ("M1", "M4"):
        values["range"] = slide(0.02, 1, 2)
    else:
        limit = kernels.rho_limit(*smoothness, "closed" if name == "M5" else form, size)
        values |= {"range": slide(0.02, 1), "rho": slide(-limit, limit)}
    if name == "M5":
        gneiting = {"alpha": slide(0.05, 10), "xi": slide(0.05, 1), "b": slide(0, 1)}
        return kernels.model_from_dict(values | gneiting)

    roots = np.tile(np.eye(size), (count, 1, 1))
    correlation = slide(-1, 1, count)
    roots[:, 1, 0], roots[:, 1, 1] = correlation, np.sqrt(1 - correlation**2)
    roots *= slide(0, 0.3, (count, size, 1))
    if form == "closed":
        nu = smoothness.mean() if name == "M2" else smoothness
        roots /= np.reshape(np.sqrt(2 * nu) * values["range"], (-1, 1, 1))
    mu, sigma = slide(-0.4, 0.4, (count, size)), roots @ roots.swapaxes(1, 2)
    if name == "M2":
        mu, sigma = mu[0], sigma[0]
    elif name == "M3":
        dependence = slide(-1, 1)
        between = dependence * roots[0] @ roots[1].T
        mu, sigma = mu.ravel(), np.block([[sigma[0], between], [between.T, sigma[1]]])
        values["time_origin"] = slide(0, 4)
    elif name == "M4":
        del values["variance"]
        values["mixing"] = random.normal(size=(2, 2))
    if heights:
        values["heights"] = [slide(0, 0.5), 0]
    values |= {"form": form, "mu_v": mu, "sigma_v": sigma, "decay_rate": slide(0, 1) * (seed % 2)}
    return kernels.model_from_dict(values)
