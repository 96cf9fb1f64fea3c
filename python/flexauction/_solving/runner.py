"""Runs passes: here or on an executor's workers, and with a checkpoint if one is asked for."""

import itertools
import json
import math
import time
from typing import Any

from flexauction import _archive, _core, _progress
from flexauction._archive import Array, Arrays
from flexauction._errors import InputError
from flexauction._files import atomic_write
from flexauction._scores import Scored
from flexauction._solving import passes, sharing
from flexauction._solving.passes import Recipe, Result
from flexauction._solving.solution import Settings

_FIRST_CHECKPOINT_SECONDS = 0.25
# Work between checkpoints is at least this many times as long as writing one.
_WORK_PER_WRITE = 10
# A checkpoint that took longer than this to write is not written again on Ctrl-C.
_PARTING_WRITE_SECONDS = 0.5
_PARTING_WRITE_BYTES = 100 * 2**20
_PROBE_ROWS = 512


class Runner:
    """Runs the passes of one solve, and holds the tables of the latest.

    A solve picks each pass from the results before it. So to resume, it starts again from the top
    and gets the finished passes' results from the checkpoint.
    """

    def __init__(self, scored: Scored, settings: Settings) -> None:
        self._settings = settings
        self._markets = [scored] if scored.observed is None else [scored, scored.observed]
        self._results: dict[str, Result] = {}
        self._probes: dict[str, Array] = {}
        self._latest: tuple[Scored, Recipe, _core.Tables] | None = None
        self._interval = _FIRST_CHECKPOINT_SECONDS
        self._saved_at = time.monotonic()
        self._identity: dict[str, Any] = {}
        if settings.checkpoint:
            options = {key: getattr(settings, key) for key in ("method", "tol", "profiles", "seed")}
            self._identity = {"market": sharing.fingerprint(scored.arguments), **options}
            if settings.checkpoint.exists():
                self._resume()
            else:
                self.save()

    def _index(self, scored: Scored) -> int:
        return int(scored is not self._markets[0])

    def _key(self, scored: Scored, recipe: Recipe) -> str:
        return json.dumps([self._index(scored), recipe.caps, recipe.method, recipe.patience])

    def result(self, scored: Scored, recipe: Recipe, probes: Array | None = None) -> Result:
        """The result of a pass."""
        key = self._key(scored, recipe)
        if key not in self._results:
            self._results[key] = passes.read_result(self.tables(scored, recipe, probes))
        return self._results[key]

    def probes(self, scored: Scored, recipe: Recipe) -> Array:
        """Stocks that the mechanism of a pass is likely to hold."""
        key = self._key(scored, recipe)
        if key not in self._probes:
            buyers = float(scored.model.moments(None)[0][:, 0].mean())
            runs = min(32, max(2, int(2**18 / scored.arguments["periods"] / max(1, buyers / 16))))
            tables = self.tables(scored, recipe)
            self._probes[key] = tables.draw_probes(runs, _PROBE_ROWS, self._settings.threads)
        return self._probes[key]

    def tables(self, scored: Scored, recipe: Recipe, probes: Array | None = None) -> _core.Tables:
        """The finished tables of a pass."""
        if not (self._latest and self._latest[0] is scored and self._latest[1] == recipe):
            self._latest = None  # Frees the last pass's tables first.
            self._latest = scored, recipe, recipe.start(scored.model)
        tables = self._latest[2]
        if tables.remaining:
            if probes is not None:
                tables.set_probes(probes)
            try:
                self._finish(scored, recipe, tables)
            except KeyboardInterrupt:
                is_quick = self._interval <= _WORK_PER_WRITE * _PARTING_WRITE_SECONDS
                if is_quick and 8 * recipe.states * tables.rows <= _PARTING_WRITE_BYTES:
                    self.save()
                raise
        return tables

    def _finish(self, scored: Scored, recipe: Recipe, tables: _core.Tables) -> None:
        settings, label = self._settings, f"solving {recipe.states:,} states"
        cluster = sharing.cluster_for(settings.executor, scored, recipe)
        while tables.remaining:
            report = _progress.reporter(label, tables.periods, tables.periods - tables.remaining)
            due = self._saved_at + self._interval if settings.checkpoint else math.inf
            if cluster and (task := tables.task()):
                tables.advance(0, settings.threads, shares=cluster.shares(tables.remaining, *task))
                report(1)
            else:
                seconds = 0 if cluster else max(0, due - time.monotonic())
                tables.advance(seconds, settings.threads, report)
            if time.monotonic() >= due:
                self.save()

    def save(self) -> None:
        """Writes the checkpoint, if one is asked for."""
        if not self._settings.checkpoint:
            return
        start = time.monotonic()
        facts: dict[str, Any] = {
            "solve": self._identity,
            "results": self._results,
            "probes": list(self._probes),
        }
        arrays: Arrays = [(f"probes/{n}", row) for n, row in enumerate(self._probes.values())]
        if self._latest:
            scored, recipe, tables = self._latest
            facts["latest"] = {"market": self._index(scored), "recipe": recipe.to_facts()}
            arrays = itertools.chain(arrays, passes.export(tables, recipe))
        with atomic_write(self._settings.checkpoint) as file:
            _archive.write(file, "checkpoint", facts, arrays)
        self._saved_at = time.monotonic()
        self._interval = max(_FIRST_CHECKPOINT_SECONDS, _WORK_PER_WRITE * (self._saved_at - start))

    def _resume(self) -> None:
        assert self._settings.checkpoint
        with _archive.reading(self._settings.checkpoint, "checkpoint") as archive:
            facts = archive.facts
            if changed := [key for key, x in self._identity.items() if facts["solve"][key] != x]:
                raise InputError(
                    f"is the checkpoint of a solve with another {' and '.join(changed)}; "
                    "repeat that solve, delete the file, or choose another path"
                )
            self._results = {
                key: Result._make(map(float, row)) for key, row in facts["results"].items()
            }
            self._probes = {key: archive[f"probes/{n}"] for n, key in enumerate(facts["probes"])}
            if latest := facts.get("latest"):
                scored, recipe = (
                    self._markets[latest["market"]],
                    Recipe.from_facts(latest["recipe"]),
                )
                self._latest = scored, recipe, passes.restore(scored.model, recipe, archive)
