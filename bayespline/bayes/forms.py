"""Which additive models each PyMC form takes."""

from __future__ import annotations

from bayespline.additive.model import Model
from bayespline.inputs.wording import argument
from bayespline.terms.subjects import SubjectCurves
from bayespline.terms.surface import Surface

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


def check_form(model: Model, form: str) -> None:
    """Refuse a model that this form does not take, or that is too large for it."""
    obstacle = beyond_collapsed(model)
    if form == "collapsed" and obstacle:
        raise ValueError(
            "The collapsed form is for curves and groups with independent Gaussian noise, and this model has "
            f'{obstacle}; use the "hierarchical" form.'
        )
    design = model.design
    n = design.transform.n
    cure = "give the smooths a smaller k, or use the fit's own bands"
    if n > MAX_COEFFICIENTS:
        raise ValueError(
            f"The model has {n:,} coefficients outside its largest group, and the {form} form takes "
            f"at most {MAX_COEFFICIENTS:,}; {cure}."
        )
    tall = design.matrix.lead_size
    if tall * n <= MAX_CELLS and form == "hierarchical":
        tall = design.matrix.rows
        if obstacle is None:
            cure = 'use the "collapsed" form, whose cost does not grow with the rows'
    if tall * n > MAX_CELLS:
        raise ValueError(
            f"Each gradient of the {form} form would read {tall:,} × {n:,} numbers, and the "
            f"limit is {MAX_CELLS:,}; {cure}."
        )
