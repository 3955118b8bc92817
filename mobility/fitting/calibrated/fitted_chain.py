"""The model of a fitted config: the prescribed chain, with the data's population and trips within cells."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from mobility.dynamics.model import ChainModel, Scenario
from mobility.dynamics.prescribed_chain import prescribed_model
from mobility.errors import ConfigError
from mobility.fitting.calibrated.fitted_cells import read_table_text, require_steps
from mobility.fitting.within import within_table

if TYPE_CHECKING:
    from mobility.fitting.calibrated.fitted_people import Fitted


def fitted_model(settings: Fitted, scenario: Scenario) -> ChainModel:
    model = with_trips_within(prescribed_model(scenario), settings.within_cells)
    return model.with_population(settings.population) if settings.population else model


def with_trips_within(model: ChainModel, text: str | None) -> ChainModel:
    """The model with the table `within_cells`, if the `table_text` is of its cells and steps."""
    if text is None:
        return model
    cells = model.network.cells
    try:
        trips = read_table_text("dynamics.within_cells", text, cells)
        require_steps(len(trips), model.chain.steps)
    except ConfigError:  # A fit with no other table by cell can run on any grid and step.
        model.notes.warn(
            "dynamics.within_cells is no table of this run's cells and steps, so the expected flows have no trips "
            "within a cell. Keep the fit's region, grid and time.step_minutes to have them."
        )
        return model
    return replace(model, tables={**model.tables, "within_cells": within_table(cells, trips)})
