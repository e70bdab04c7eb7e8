"""The parameter document: what `fit --json` prints, and what a version stores."""

import json
from functools import partial
from importlib import import_module
from typing import Any

from pydantic import ValidationError

from hazefield.pipeline.arrays import Progress, silent
from hazefield.pipeline.errors import FileError, InputError
from hazefield.pipeline.history import History, network_of
from hazefield.pipeline.models.protocol import CalibratingModel, Fitted, Model
from hazefield.pipeline.screening.rules import without_spikes
from hazefield.pipeline.settings import Settings
from hazefield.pipeline.stored import rounded

FORMAT_VERSION = 1
FIT_DAYS = 366
# Their fits factorise a matrix of all the sites, many times over.
SMALL_NETWORK_KINDS, MOST_SITES = ("gdc", "kriging"), 1500

Document = dict[str, Any]


def _class_of(kind: str) -> type[Model]:
    """A kind is a package with `model.MODEL` and `fit.fit`, imported only when it is used."""
    model: type[Model] = import_module(f"{__package__}.{kind}.model").MODEL
    return model


def _fitted(history: History, settings: Settings, progress: Progress, threads: int) -> Fitted:
    # A night that fits nothing need not load the optimisers.
    from hazefield.pipeline.models.estimation import with_calibration, with_censoring

    if (
        settings.model.kind in SMALL_NETWORK_KINDS
        and (sites := len(network_of(history))) > MOST_SITES
    ):
        raise InputError(
            f'model.kind = "{settings.model.kind}" fits up to {MOST_SITES:,} sites, and there are '
            f'{sites:,}. Use "field".'
        )
    own_fit = import_module(f"{__package__}.{settings.model.kind}.fit").fit
    fit = partial(
        with_censoring,
        lambda days: own_fit(days, settings.model, settings.thresholds[0], progress, threads),
    )
    if issubclass(_class_of(settings.model.kind), CalibratingModel):
        return fit(history)
    return with_calibration(fit, history, progress, threads)


def fit(
    history: History, settings: Settings, progress: Progress = silent, threads: int = 1
) -> Document:
    """Fit on the last year of a history that has at least one reading."""
    reporting = [number for number, readings in enumerate(history) if len(readings.values)]
    days = [number for number in reporting if number > reporting[-1] - FIT_DAYS]
    used = list(history[days[0] : days[-1] + 1])
    if settings.screening.outliers:
        used = [without_spikes(readings, settings.reference_level) for readings in used]
    fitted = _fitted(used, settings, progress, threads)
    return {
        "format_version": FORMAT_VERSION,
        "kind": settings.model.kind,
        "pollutant": settings.pollutant,
        "simulated": settings.simulated,
        "fitted_on": {
            "from": used[0].day.isoformat(),
            "to": used[-1].day.isoformat(),
            "readings": sum(len(readings.values) for readings in used),
        },
        "log_likelihood": fitted.log_likelihood and rounded(fitted.log_likelihood),
        "estimates": [estimate.model_dump() for estimate in fitted.estimates],
        "notes": list(fitted.notes),
        "model": fitted.model.model_dump(mode="json"),
    }


def model_of(document: Document) -> Model:
    return _class_of(document["kind"]).model_validate(document["model"])


def parse_document(text: str, file: str, settings: Settings) -> Document:
    """Check a pinned file against the project that pins it."""
    remedy = "Make it again with `hazefield fit --json`, with the `parameters` key taken out"
    try:
        document: Document = json.loads(text)
        if document["format_version"] > FORMAT_VERSION:
            raise FileError(file, None, "it is from a newer hazefield", "Upgrade hazefield")
        for key, wanted in [("kind", settings.model.kind), ("pollutant", settings.pollutant)]:
            if document[key] != wanted:
                raise FileError(file, None, f"its {key} is {document[key]}, not {wanted}", remedy)
        model_of(document)
    except json.JSONDecodeError as error:
        raise FileError(file, error.lineno, f"this is not JSON ({error.msg})", remedy) from None
    except ValidationError as error:
        detail = error.errors()[0]
        key = ".".join(map(str, detail["loc"]))
        raise FileError(file, None, f"model.{key}: {detail['msg']}", remedy) from None
    except (KeyError, TypeError):
        raise FileError(file, None, "this is not a parameter document", remedy) from None
    return document
