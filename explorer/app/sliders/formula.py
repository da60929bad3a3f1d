"""The covariance that the sliders describe, in LaTeX.

The browser sets it as MathML in the reader's own fonts. Radicals and tall brackets vanish where
there is no mathematical font, so the formulas use powers instead.
"""

from explorer.app.sliders import kinds
from explorer.app.sliders.state import Sliders

_H, _M, _S, _I = r"\mathbf{h}", r"\mathbf{m}", r"\mathbf{S}", r"\mathbf{I}"
_MU, _SIGMA = r"\boldsymbol{\mu}", r"\boldsymbol{\Sigma}"
_LEFT = rf"C_{{ij}}({_H};t_1,t_2)="
_SCALE = r"\rho_{ij}\,\sigma_{ii}\sigma_{jj}"
_QUAD = r",\qquad "
_MATERN = r"\mathcal{M}\text{: Matérn}"


def formula(sliders: Sliders) -> tuple[str, list[str]]:
    """The covariance, and the definitions of its symbols."""
    kind = sliders.kind
    if not kind.transported:
        matern = rf"\mathcal{{M}}(\psi^{{-b/2}}\,\|{_H}\|/a;\,\nu_{{ij}})"
        return rf"{_LEFT}{_SCALE}\,\psi^{{-b}}\,{matern}", [
            r"\psi=|t_1-t_2|^{2\xi}/\alpha+1",
            _MATERN,
        ]
    if kind.has("mixing"):
        scale, range_, smoothness, own = r"\sum\nolimits_r A_{ir}A_{jr}", "a_r", r"\nu_r", "_r"
    elif kinds.has_separate_fields(kind):
        scale, range_, smoothness, own = r"\delta_{ij}\,\sigma_{ii}^2", "a_i", r"\nu_{ii}", "_{ii}"
    else:
        scale, range_, smoothness, own = _SCALE, "a", r"\nu_{ij}", ""
    if sliders.decay:
        scale = rf"e^{{-\lambda|t_1-t_2|}}\,{scale}"
    if sliders.form == "closed":
        distance = rf"\|({_I}+{_S})^{{-1/2}}({_H}-{_M})\|"
        transport = (
            rf"|{_I}+{_S}|^{{-1/2}}\,"
            rf"\mathcal{{M}}({distance}/{range_};\,{smoothness})"
        )
    else:
        transport = (
            rf"\mathrm{{E}}[\mathcal{{M}}(\|{_H}-\mathbf{{D}}\|/{range_};\,{smoothness})],"
            rf"\quad\mathbf{{D}}\sim\mathcal{{N}}({_M},{_S})"
        )
    if kinds.has_joint_winds(kind):
        shift = rf"{_MU}_{{ii}}t_1-{_MU}_{{jj}}t_2"
        spread = (
            rf"t_1^2{_SIGMA}_{{ii}}+t_2^2{_SIGMA}_{{jj}}-t_1t_2({_SIGMA}_{{ij}}+{_SIGMA}_{{ji}})"
        )
    else:
        shift, spread = rf"{_MU}{own}(t_1-t_2)", rf"{_SIGMA}{own}(t_1-t_2)^2"
    definitions = [rf"\text{{drift }}{_M}={shift}", rf"\text{{spread }}{_S}={spread}", _MATERN]
    if kind.has("mixing"):
        definitions.append(r"A_{i\cdot}=\sigma_{ii}(\cos\theta_i,\sin\theta_i)")
    if sliders.has_heights:
        definitions.append(rf"{_H}\text{{ includes height}}")
    if sliders.uses("origin") and sliders.origin:
        definitions.append(r"t\text{ counts from }t_0")
    return rf"{_LEFT}{scale}\,{transport}", definitions


def formula_markup(sliders: Sliders) -> str:
    covariance, definitions = formula(sliders)
    return rf"<div>$\displaystyle {covariance}$</div><small>${_QUAD.join(definitions)}$</small>"
