"""Playing a script on every draw, one step at a time."""

from functools import cached_property

import attrs
import numpy as np

from ecoplug._model.statement import CALENDAR
from ecoplug._model.system import with_calendar
from ecoplug._scenarios.edit import LOG_OF_NOTHING, History
from ecoplug._scenarios.ensemble import Arrays, Ensemble
from ecoplug._scenarios.harvest import solve_rates
from ecoplug._scenarios.script import Script
from ecoplug_schemas import InputError

# Random numbers go by stream and step, so they do not depend on what a scenario does.
_NOISE, _EFFECTS = 2, 3


@attrs.frozen(eq=False)
class Run:
    """Arrays (draw, time, ...) from the first fitted time.

    paths: the states, the outputs and any fishing rate.
    short: 1 where a catch was asked for and not reached, 0 where reached, and else NaN.
    """

    paths: Arrays
    short: np.ndarray | None = None


_LEAST_RATE = 1e-12  # of a closed fishery, whose rate is kept as a logarithm


class Player:
    def __init__(self, ensemble: Ensemble, seed: int) -> None:
        self.ensemble, self.seed = ensemble, seed
        self.fitted = ensemble.study.design.timeline
        self.transformed = ensemble.transformed(ensemble.arrays)
        harvest = ensemble.study.model.harvest
        self._stepped = {*ensemble.statement.state_shapes, *ensemble.statement.output_shapes}
        if not self._stepped:
            raise InputError(
                "This model has no state, and reports nothing that changes in time, so there is "
                "nothing to follow. Report what you want to forecast, as with m.report."
            )
        self.harvest = harvest if harvest is not None and harvest[1] in self._stepped else None
        self._histories: dict[str, History] = {}

    @cached_property
    def past(self) -> Run:
        """The fitted years, stepped through with no change."""
        return _Playing(self, Script(study=self.ensemble.study, timeline=self.fitted)).run(0)

    def play(self, script: Script) -> Run:
        playing = _Playing(self, script)
        return playing.run(playing.first_changed())

    def history(self, name: str) -> History | None:
        """Each draw's fitted values of a state or a yearly parameter."""
        ensemble = self.ensemble
        if name not in self._histories:
            if name in self._stepped:
                values = self.past.paths[name].copy()
                is_state = name in ensemble.statement.state_shapes
                if self.harvest and name == self.harvest[1] and is_state:
                    values[:, 0] = np.nan
            elif name in ensemble.statement.timed:
                block = ensemble.study.layout.blocks[name]
                values = np.where(block.exists.reshape(block.shape), ensemble.arrays[name], np.nan)
            else:
                return None
            self._histories[name] = History(values, self.fitted.first, self.fitted.per_year)
        return self._histories[name]

    def normals(self, step: int, *stream: int, shape: tuple[int, ...]) -> np.ndarray:
        rng = np.random.default_rng([self.seed, *stream, step])
        return rng.standard_normal((self.ensemble.size, *shape))


class _Playing:
    """One script under way. ``time`` is a position on its timeline."""

    def __init__(self, player: Player, script: Script) -> None:
        self._player, self._script, self._ensemble = player, script, player.ensemble
        self._statement = player.ensemble.statement
        self._blocks = script.study.layout.blocks
        drivers = script.drivers(self._ensemble.size, player.seed)
        self._drivers = {
            name: values if name in drivers and name not in CALENDAR else values[None]
            for name, values in with_calendar(drivers, script.timeline).items()
        }
        self._transformed: tuple[Arrays, Arrays] = ({}, player.transformed)
        self._check()

    def first_changed(self) -> int:
        """Before this time, the fitted past stands."""
        fitted, design = self._player.fitted, self._script.study.design
        times = [len(fitted)]
        times += [e.first - fitted.first for e in self._script.edits if e.target.kind != "driver"]
        for name, driver in design.drivers.items():
            differs = self._drivers[name][:, : len(fitted) - 1] != driver.along(fitted)
            times += list(1 + np.nonzero(differs)[1][:1])
        return int(min(times))

    def run(self, first: int) -> Run:
        script, harvest = self._script, self._player.harvest
        paths: Arrays = {}
        short = None
        now = {n: v[:, first - 1] for n, v in self._player.past.paths.items()} if first else {}
        for time in range(first, len(script.timeline)):
            now, missed = self._advance(time, now)
            for name, values in now.items():
                if name not in paths:
                    paths[name] = np.empty((len(values), len(script.timeline), *values.shape[1:]))
                    if first:
                        paths[name][:, :first] = self._player.past.paths[name][:, :first]
                paths[name][:, time] = values
            if missed is not None and harvest is not None:
                short = np.full_like(paths[harvest[1]], np.nan) if short is None else short
                short[:, time] = missed
        if any(edit.how is None and edit.target.log for edit in script.edits):
            paths = self._with_exact_zeros(paths)
        return Run(paths or self._player.past.paths, short)

    def _advance(self, time: int, before: Arrays) -> tuple[Arrays, np.ndarray | None]:
        ensemble, harvest = self._ensemble, self._player.harvest
        step = self._script.timeline.first + time
        p, missed = self._parameters(time, step, before), None
        if time == 0:
            state = ensemble.start(p)
        else:
            previous = {name: before[name] for name in self._statement.state_shapes}
            drivers = {name: values[:, time - 1] for name, values in self._drivers.items()}
            inputs = drivers, self._noise(time, step, p)
            wanted = self._catches(step, before) if harvest else None
            if wanted is not None and not self._catch_is_output:
                missed = self._take(wanted, previous, p, inputs)
            state = ensemble.step(previous, p, *inputs)
            self._check_removals(step, previous, state, p, inputs)
        for edit in self._script.editing("state"):
            name = edit.target.name
            state[name] = edit.apply(state[name], step, self._player.history(name), before)
        if time and wanted is not None and self._catch_is_output:
            missed = self._take(wanted, state, p, None)
        state = self._without_failures(state)
        rate = {harvest[0]: self._for_all(p[harvest[0]])} if harvest and harvest[0] in p else {}
        return state | ensemble.outputs(state, p) | rate, missed

    def _parameters(self, time: int, step: int, before: Arrays) -> Arrays:
        """One time's parameters, as the script leaves them, and those that follow from them."""
        ensemble, timed = self._ensemble, self._statement.timed
        now: Arrays = {}
        for name in sorted(ensemble.arrays, key=lambda name: name in timed):
            values = ensemble.arrays[name]
            if name in timed:
                values = values[:, time] if time < values.shape[1] else self._new(name, step, now)
            for edit in self._script.editing("parameter", name):
                edited = edit.apply(values, step, self._player.history(name), before)
                if name in timed and time < len(self._player.fitted):
                    block = self._blocks[name]
                    edited = np.where(block.exists.reshape(block.shape)[time], edited, values)
                values = edited
            now[name] = values
        changed = {n: v for n, v in now.items() if n not in timed and v is not ensemble.arrays[n]}
        last, transformed = self._transformed
        if set(changed) != set(last) or any((changed[n] != last[n]).any() for n in changed):
            transformed = ensemble.transformed(ensemble.arrays | changed)
            self._transformed = changed, transformed
        return now | {n: v[:, time] if n in timed else v for n, v in transformed.items()}

    def _new(self, name: str, step: int, now: Arrays) -> np.ndarray:
        """A yearly parameter after the data: redrawn if it is random, and else by its rule."""
        player, block = self._player, self._blocks[name]
        last = self._ensemble.arrays[name][:, -1]
        if not block.exists.any() or (block.parameter.random and not block.unknown.any()):
            return last
        if block.parameter.random:
            stream = list(self._blocks).index(name)
            standard = player.normals(step, _EFFECTS, stream, shape=block.shape[1:])
            drawn = self._ensemble.redrawn(name, now, standard)
            return np.where(block.unknown.reshape(block.shape).any(axis=0), drawn, last)
        history = player.history(name)
        assumed = self._script.assumed(name, history, step, len(last), player.seed)  # type: ignore[arg-type]
        return np.where(block.exists.reshape(block.shape).any(axis=0), assumed, last)

    def _noise(self, time: int, step: int, p: Arrays) -> Arrays:
        if time < len(self._player.fitted):
            return {name: values[:, time - 1] for name, values in self._ensemble.noise.items()}
        standard = {
            name: self._player.normals(step, _NOISE, stream, shape=shape)
            for stream, (name, shape) in enumerate(self._statement.noise_shapes.items())
        }
        return self._ensemble.shape_noise(standard, p)

    def _catches(self, step: int, before: Arrays) -> np.ndarray | None:
        """The catches asked for, NaN for other fleets. A shift or factor acts on the last known."""
        edits = [edit for edit in self._script.editing("catch") if edit.mask(step).any()]
        if not edits:
            return None
        history = self._player.history(edits[0].target.name)
        wanted = history.latest(step)  # type: ignore[union-attr]
        asked = np.zeros_like(edits[0].target.mask)
        for edit in self._script.edits:  # of a rate and a catch for one fleet, the later counts
            if edit in edits:
                wanted, asked = edit.apply(wanted, step, history, before), asked | edit.mask(step)
            elif edit.target.name == self._player.harvest[0] and not edit.is_relative:  # type: ignore[index]
                asked = asked & ~edit.mask(step)
        return np.where(asked, wanted, np.nan)

    @property
    def _catch_is_output(self) -> bool:
        harvest = self._player.harvest
        return harvest is not None and harvest[1] in self._statement.output_shapes

    def _take(
        self, wanted: np.ndarray, state: Arrays, p: Arrays, inputs: tuple[Arrays, Arrays] | None
    ) -> np.ndarray:
        """Set the rate, in ``state`` or ``p``, that takes a catch. Returns where none can.

        The catch follows from a step with these ``inputs``, or with none from the states at hand.
        """
        rate, catch = self._player.harvest  # type: ignore[misc]
        if rate in state:
            holder, about = state, self._statement.quantities[rate]
            is_log, most = about.log, np.exp(about.support[1]) if about.log else about.support[1]
            if inputs and rate in inputs[1]:  # the quota sets the rate, in place of its noise
                inputs[1][rate] = np.where(np.isnan(wanted), inputs[1][rate], 0.0)
        else:
            holder, block = p, self._blocks[rate]
            is_log, most = False, block.support[:, 1].reshape(block.shape)[-1]

        def catch_at(rates: np.ndarray) -> np.ndarray:
            holder[rate] = np.log(np.maximum(rates, _LEAST_RATE)) if is_log else rates
            found = (
                self._ensemble.step(state, p, *inputs)
                if inputs
                else self._ensemble.outputs(state, p)
            )
            return found[catch]

        rates, short = solve_rates(
            catch_at,
            wanted,
            np.exp(holder[rate]) if is_log else holder[rate],
            np.minimum(self._script.max_rate, most),
        )
        holder[rate] = np.log(np.maximum(rates, _LEAST_RATE)) if is_log else rates
        return np.where(np.isnan(wanted), np.nan, short)

    def _without_failures(self, state: Arrays) -> Arrays:
        """A draw that has left the range of its states, as by a negative biomass, becomes NaN."""
        failed = np.zeros(self._ensemble.size, bool)
        for name, values in state.items():
            low, high = self._statement.quantities[name].support
            wrong = ~((values >= low - 1e-12) & (values <= high + 1e-12))
            failed |= wrong.reshape(len(failed), -1).any(axis=1)
        if not failed.any():
            return state
        return {name: np.where(failed, np.nan, values.T).T for name, values in state.items()}

    def _check_removals(
        self, step: int, previous: Arrays, state: Arrays, p: Arrays, inputs: tuple[Arrays, Arrays]
    ) -> None:
        """Refuse to remove a species whose effects have no limit as its logarithm falls."""
        for edit in self._script.editing("state"):
            if edit.how is not None or not edit.target.log or step != edit.first + 1:
                continue
            name = edit.target.name
            gone = previous[name] == LOG_OF_NOTHING
            rarer = previous | {name: np.where(gone, 2 * LOG_OF_NOTHING, previous[name])}
            other = self._ensemble.step(rarer, p, *inputs)[name]
            if (np.abs(other - state[name])[~gone] > 1e-6).any():
                raise InputError(
                    f"{edit.selector} cannot be removed: in this model others respond to its "
                    "logarithm, so their response grows without limit as it vanishes. Hold it low "
                    f'instead: change."{edit.target.names[edit.target.mask][0]}" = '
                    "{ percentile = 0 }."
                )

    def _with_exact_zeros(self, paths: Arrays) -> Arrays:
        logs = {edit.target.name for edit in self._script.edits if edit.how is None}
        return {
            name: np.where(values == LOG_OF_NOTHING, -np.inf, values)
            if name in logs
            else np.where(np.abs(values) < 1e-100, 0.0, values)
            for name, values in paths.items()
        }

    def _for_all(self, values: np.ndarray) -> np.ndarray:
        return np.broadcast_to(values, (self._ensemble.size, *values.shape[1:]))

    def _check(self) -> None:
        script = self._script
        states = self._statement.state_shapes | self._statement.output_shapes
        for edit in script.edits:
            if edit.target.kind in ("state", "catch") and edit.target.name not in states:
                raise InputError(f"{edit.selector} is not in use with these options. Remove it.")
        touched = {e.target.name for e in script.editing("parameter")}
        for name in self._ensemble.bound_to_the_past:
            if script.looks_ahead or name in touched or script.editing("catch"):
                raise InputError(
                    f"This model uses {name} in `transformed`, for all the fitted years at once, "
                    "so it cannot be changed or forecast. Its author can move that to `step`."
                )
