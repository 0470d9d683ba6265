"""The families of responses that are not Gaussian, one to a class, and their links."""

from __future__ import annotations

from typing import Any

from bayespline.inputs.arguments import choice
from bayespline.inputs.wording import argument
from bayespline.noise.families.binomial import Binomial
from bayespline.noise.families.counts import NegativeBinomial, Poisson
from bayespline.noise.families.family import Family
from bayespline.noise.families.gamma import Gamma
from bayespline.noise.families.student import Student

FAMILIES: dict[str, type[Family]] = {
    kind.name: kind for kind in (Binomial, Poisson, NegativeBinomial, Gamma, Student)
}


def read_family(family: Any, link: Any) -> Family | None:
    """The family that `gamm`'s arguments name, or None for the Gaussian."""
    kind = FAMILIES.get(choice("family", family, ("gaussian", *FAMILIES)))
    names = ["identity"] if kind is None else [option.name for option in kind.links]
    if link is not None and (not isinstance(link, str) or link not in names):
        raise ValueError(
            f"{argument('link', link)} does not go with {argument('family', family)}; choose "
            f"{' or '.join(map(repr, names))}."
        )
    return None if kind is None else kind(kind.links[names.index(link or names[0])])
