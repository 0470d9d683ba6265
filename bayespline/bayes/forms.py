"""Which additive models each method takes."""

from __future__ import annotations

from bayespline.additive.model import Model
from bayespline.bayes.additive_priors import ModelPriors
from bayespline.bayes.priors import PointMass
from bayespline.inputs.wording import argument
from bayespline.terms.subjects import SubjectCurves
from bayespline.terms.surface import Surface

MAX_PARAMETERS = 25
"""The most that importance sampling takes. Its weights grow more uneven with each."""

MAX_COEFFICIENTS = 1000
"""The most coefficients outside the largest group. Each gradient factors a matrix of that size."""

MAX_CELLS = 20_000_000
"""The most entries in the dense matrices that each gradient reads."""


def beyond_collapsed(model: Model) -> str | None:
    """What the model has that the collapsed form does not take, if anything."""
    if model.family_name != "gaussian":
        return f"the {model.family_name} family"
    if model.serial is not None:
        return "serial noise"
    if model.spread is not None:
        return f"a {argument('sigma')} formula"
    for component in model.design.components:
        if isinstance(component, Surface):
            return f"the surface {component.name}"
        if isinstance(component, SubjectCurves):
            return f"a curve for each level of {component.name}"
    return None


def beyond_importance(priors: ModelPriors) -> str | None:
    """The same for importance sampling."""
    spread = priors.model.spread
    if spread is not None and spread.has_curves:
        return f"a smooth in {spread.argument}"
    count = sum(not isinstance(prior, PointMass) for prior in priors.by_column.values()) + len(priors.pairs)
    count += 0 if spread is None else spread.size - 1
    return str(count) if count > MAX_PARAMETERS else None


def default_for(model: Model) -> str:
    """The method that `posterior` takes if none is named."""
    if model.spread is not None and model.spread.has_curves:
        return "hierarchical"
    formula = model.design.formula
    is_plain = all(spec.period is None and spec.reference is None for spec in formula.smooths)
    return "collapsed" if is_plain and not formula.offsets and not beyond_collapsed(model) else "importance"


def nuts_for(model: Model) -> str:
    """The argument that asks for the quicker form of NUTS, for messages."""
    return argument("method", "hierarchical" if beyond_collapsed(model) else "collapsed", of="posterior")


def check_importance(priors: ModelPriors) -> None:
    """Refuse a model that importance sampling does not take."""
    if obstacle := beyond_importance(priors):
        raise ValueError(
            f"Importance sampling takes no smooth in {argument('sigma')}, and at most {MAX_PARAMETERS} "
            f"parameters of the variances and the noise. This model has {obstacle}; use "
            f"{nuts_for(priors.model)}."
        )


def check_form(model: Model, form: str) -> None:
    """Refuse a model that this form does not take, or that is too large for it."""
    obstacle = beyond_collapsed(model)
    has_importance = default_for(model) != "hierarchical"
    importance = f", or {argument('method', 'importance', of='posterior')}" if has_importance else ""
    if form == "collapsed" and obstacle:
        raise ValueError(
            "The collapsed form is for curves and groups with independent Gaussian noise, and this model has "
            f'{obstacle}; use the "hierarchical" form{importance}.'
        )
    design = model.design
    n = design.transform.n
    cure = f"give the smooths a smaller k, or use the fit's own bands{importance}"
    if n > MAX_COEFFICIENTS:
        raise ValueError(
            f"The model has {n:,} coefficients outside its largest group, and the {form} form takes "
            f"at most {MAX_COEFFICIENTS:,}; {cure}."
        )
    tall = design.matrix.lead_size
    if tall * n <= MAX_CELLS and form == "hierarchical":
        tall = design.matrix.rows
        if obstacle is None:
            cure = f'use the "collapsed" form, whose cost does not grow with the rows{importance}'
    if tall * n > MAX_CELLS:
        raise ValueError(
            f"Each gradient of the {form} form would read {tall:,} × {n:,} numbers, and the "
            f"limit is {MAX_CELLS:,}; {cure}."
        )
