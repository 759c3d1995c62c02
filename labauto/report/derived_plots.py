"""A section of the report for something derived from S. `assets/derived-plots.js` draws it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ..core.arrays import Complex, Real
from ..messages import Worded, sentences
from ..result.checks import RADIUS_95
from .markup import Html, join, paragraph, tag
from .plot_data import Json, pack
from .thinning import extremes, thinned_points

_POINTS = 1201
_CURVES = 8  # as many as there are colours
_PLOTS = 16


class Curve(NamedTuple):
    label: str
    values: Real
    band: tuple[Real, Real] | None = None
    """Its 95 % limits. They are shaded for a plot's first curve, and read out for all."""


class Plot(NamedTuple):
    title: str
    curves: Sequence[Curve]
    depth: float | None = None
    """How far at most the axis reaches below the highest value."""


@dataclass(frozen=True)
class Section:
    title: str
    text: str
    plots: Sequence[Plot]
    findings: Sequence[Worded]
    x: Real
    in_time: bool = False
    """`x` is in seconds, not in hertz."""


class Plottable(Protocol):
    def _section(self) -> Section: ...


def real_curve(label: str, values: Real, rms: Real | None) -> Curve:
    return Curve(label, values, None if rms is None else (values - 1.96 * rms, values + 1.96 * rms))


def decibel_curve(label: str, values: Complex, rms: Real | None) -> Curve:
    size = np.abs(values)
    with np.errstate(divide="ignore"):
        edges = () if rms is None else (np.maximum(size - RADIUS_95 * rms, 0), size + RADIUS_95 * rms)
        level, *band = (20 * np.log10(magnitude) for magnitude in (size, *edges))
    return Curve(label, level, (band[0], band[1]) if band else None)


def _plot_data(plot: Plot, curves: Sequence[Curve], x: Real) -> Json:
    points = thinned_points([score for curve in curves for score in extremes(curve.values)], _POINTS)
    return {
        "title": plot.title,
        "depth": plot.depth,
        "x": pack(x[points], "<f8"),
        "curves": [
            {"label": label, "y": pack(values[points]), "band": band and [pack(edge[points]) for edge in band]}
            for label, values, band in curves
        ],
    }


def _distinct(curves: Sequence[Curve]) -> list[Curve]:
    """Without empty curves. One that would hide another, as in a reciprocal device, joins its label.

    The ports' names, in brackets, are given once, with the first symbol.
    """
    kept: list[Curve] = []
    for curve in curves:
        for k, other in enumerate(kept):
            if np.allclose(curve.values, other.values, rtol=1e-7, atol=1e-9, equal_nan=True):
                kept[k] = other._replace(label=f"{other.label} = {curve.label.partition(' (')[0]}")
                break
        else:
            kept += [curve] * bool(np.isfinite(curve.values).any())
    return kept


def _parts(section: Section) -> list[tuple[Plot, Sequence[Curve]]]:
    """A crowded plot becomes several."""
    parts: list[tuple[Plot, Sequence[Curve]]] = []
    for plot in section.plots:
        curves = _distinct(plot.curves[: 2 * _CURVES * _PLOTS])
        parts += [(plot, curves[first : first + _CURVES]) for first in range(0, len(curves), _CURVES)]
    return parts


def section_data(section: Section) -> Json:
    return {"inTime": section.in_time, "plots": [_plot_data(*part, section.x) for part in _parts(section)[:_PLOTS]]}


def section_body(section: Section, index: int) -> Html:
    crowded = "There is no room for more plots. `labauto convert` writes every value."
    # The report's verdict says what speaks against the result itself.
    own = [finding for finding in section.findings if finding.code != "input-in-doubt"]
    return join(
        paragraph(section.text),
        *(paragraph(f"Warning: {sentence}") for sentence in sentences(own)),
        tag("div", class_="plots columns", data_plots="derived", data_index=str(index)),
        paragraph(crowded, class_="caption") if len(_parts(section)) > _PLOTS else "",
    )
