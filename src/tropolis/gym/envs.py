"""The environments that follow Gymnasium."""

from typing import TYPE_CHECKING, Any, final

import numpy as np

from tropolis.arrays import Floats
from tropolis.blocks.block import Block
from tropolis.errors import TropolisError, check_whole, import_extra
from tropolis.gym.copies import copies_of
from tropolis.gym.pure import PureEnv
from tropolis.native.choice import Engine

if TYPE_CHECKING:
    import gymnasium
else:
    gymnasium = import_extra("gymnasium", "gym", "An environment for Gymnasium")


class _Episodes:
    """Copies whose episodes begin and end together. Arrays have a row for each."""

    def __init__(self, pure: PureEnv, copies: int, engine: Engine) -> None:
        self._pure = pure
        self._copies = copies
        self._running = copies_of(pure, copies, engine)
        self._actions: int | None = None
        self._total_time: Any = 0

    @property
    def is_over(self) -> bool:
        return self._actions == self._pure.length

    def reset(self, random: np.random.Generator, options: Any) -> Any:
        if options:
            raise TropolisError(f"reset takes no options, but got {options!r}.")
        self._actions = 0
        self._total_time = 0
        draws = random.uniform(-1, 1, (self._copies, self._pure._factors))
        return np.array(self._running.reset(draws), np.float32)

    def step(self, action: Any) -> tuple[Any, Floats, dict[str, Any]]:
        if self._actions is None or self.is_over:
            raise TropolisError("No episode is under way. Call reset first.")
        observations, rewards, total_time = map(
            np.array, self._running.step(*self._checked(action))
        )
        self._actions += 1
        reward = self._pure._reward(rewards, total_time - self._total_time).astype(float)
        self._total_time = total_time.copy()
        info = {"rewards": rewards, "total_travel_time": total_time}
        return observations.astype(np.float32), reward, info

    def _checked(self, action: Any) -> tuple[Floats, Floats]:
        pure = self._pure
        try:
            phases, rates = pure._parts(action)
            phases = self._in_rows(phases, len(pure.signals))
            rates = self._in_rows(rates, len(pure.meters))
        except TropolisError:
            raise
        except (TypeError, ValueError):
            each = f" It needs that for each of {self._copies} copies." * (self._copies > 1)
            raise TropolisError(pure._wanted + each) from None
        is_phase = (phases >= 0) & (phases < pure.phases) & (phases == np.floor(phases))
        for copy, n in np.argwhere(~is_phase)[:1]:
            raise TropolisError(
                f"Signal {pure.signals[n]!r} has the phases 0 to {pure.phases[n] - 1}, but the "
                f"action asks for {phases[copy, n]:g}."
            )
        most = pure._plant.most_rates.astype(np.float32)
        for copy, n in np.argwhere(~((rates >= 0) & (rates.astype(np.float32) <= most)))[:1]:
            raise TropolisError(
                f"Meter {pure.meters[n]!r} takes rates from 0 to {most[n]:g}, but the action asks "
                f"for {rates[copy, n]:g}."
            )
        return phases, rates

    def _in_rows(self, values: Any, columns: int) -> Floats:
        array = np.asarray(values, dtype=float)
        if array.ndim > 1 and array.shape[-1] != columns:
            raise ValueError
        return array.reshape(self._copies, columns)


def _spaces(pure: PureEnv) -> tuple[Any, Any]:
    """Those of one copy's observations and actions."""
    spaces = gymnasium.spaces
    sizes = [sum(pure._viewer.sizes), len(pure._plant.sensors)]
    is_bounded = np.repeat([pure._viewer.is_bounded, False], sizes)
    low = np.where(is_bounded, 0, -np.inf).astype(np.float32)
    high = np.where(is_bounded, 1, np.inf).astype(np.float32)
    actions: dict[str, Any] = {}
    if len(pure.phases) == 1:
        actions["phases"] = spaces.Discrete(pure.phases[0])
    elif pure.phases:
        actions["phases"] = spaces.MultiDiscrete(pure.phases)
    if pure.meters:
        most = pure._plant.most_rates.astype(np.float32)
        actions["meters"] = spaces.Box(0 * most, most)
    action_space = spaces.Dict(actions) if len(actions) > 1 else next(iter(actions.values()))
    return spaces.Box(low, high), action_space


@final
class Env(gymnasium.Env[Any, Any], gymnasium.utils.EzPickle):
    """A town's signals and meters as a Gymnasium environment.

    Actions, observations and rewards are as in `PureEnv`. An episode is truncated when its time is
    up. An action outside the space is an error, and changes nothing. A copy or a pickle is a new
    environment, which has to be reset.

    Args:
        town: A `Town`, or a composition that holds one.
        engine: As in `simulate`.
        render_mode: Only None, as Gymnasium may pass it.
        **options: Those of `PureEnv`, such as `every`, `observe` and `reward`.

    Attributes:
        pure: The same as a `PureEnv`, which names its `signals` and can `split` an observation.

    Example:
        >>> env = tp.gym.Env(tp.example_district(), every=10)
        >>> observation, info = env.reset(seed=1)
        >>> observation, reward, _, is_over, info = env.step(env.action_space.sample())
        >>> list(env.pure.split(observation)) == env.pure.signals
        True
    """

    def __init__(
        self, town: Block, *, engine: Engine = None, render_mode: None = None, **options: Any
    ) -> None:
        if render_mode is not None:
            raise TropolisError(f"An Env draws nothing, so it has no render_mode {render_mode!r}.")
        gymnasium.utils.EzPickle.__init__(self, town, engine=engine, **options)
        self.pure = PureEnv(town, **options)
        self.observation_space, self.action_space = _spaces(self.pure)
        self._episodes = _Episodes(self.pure, 1, engine)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Begin an episode.

        Args:
            seed: It decides the demand of this episode and of those that follow.
            options: There are none.

        Returns:
            The first observation, and an empty dict.
        """
        super().reset(seed=seed)
        return self._episodes.reset(self.np_random, options)[0], {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Run on to the next action.

        Args:
            action: One of the `action_space`, or a dict with a phase for each signal's name.

        Returns:
            The observation, the reward, False, whether time is up, and the dict of `PureEnv.step`.
        """
        observations, reward, info = self._episodes.step(action)
        info = {name: own[0] for name, own in info.items()}
        return observations[0], float(reward[0]), False, self._episodes.is_over, info


@final
class VectorEnv(gymnasium.vector.VectorEnv[Any, Any, Any], gymnasium.utils.EzPickle):
    """Many copies of an `Env`, each with its own demand, which is far quicker than as many apart.

    All episodes end together. The step after that begins new ones, and ignores its action.

    Args:
        town: A `Town`, or a composition that holds one.
        num_envs: The number of copies.
        engine: As in `sweep`.
        **options: Those of `PureEnv`.

    Attributes:
        pure: One copy as a `PureEnv`.

    Example:
        >>> envs = tp.gym.VectorEnv(tp.example_district(), num_envs=4)
        >>> observations, info = envs.reset(seed=1)
        >>> envs.step(envs.action_space.sample())[1].shape
        (4,)
    """

    def __init__(
        self, town: Block, num_envs: int = 64, *, engine: Engine = None, **options: Any
    ) -> None:
        gymnasium.utils.EzPickle.__init__(self, town, num_envs, engine=engine, **options)
        self.num_envs = check_whole("num_envs", num_envs, 1)
        self.metadata = {"autoreset_mode": gymnasium.vector.AutoresetMode.NEXT_STEP}
        self.pure = PureEnv(town, **options)
        self.single_observation_space, self.single_action_space = _spaces(self.pure)
        batched = gymnasium.vector.utils.batch_space
        self.observation_space = batched(self.single_observation_space, self.num_envs)
        self.action_space = batched(self.single_action_space, self.num_envs)
        self._episodes = _Episodes(self.pure, self.num_envs, engine)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Begin an episode in every copy.

        Args:
            seed: It decides the demands of these episodes and of those that follow.
            options: There are none.

        Returns:
            The first observations, and an empty dict.
        """
        super().reset(seed=seed)
        return self._episodes.reset(self.np_random, options), {}

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        """Run every copy on to its next action.

        Args:
            actions: As for `Env`, with a first axis for the copies.

        Returns:
            As for `Env`, with such an axis.
        """
        no = np.zeros(self.num_envs, dtype=bool)
        if self._episodes.is_over:
            return self.reset()[0], np.zeros(self.num_envs), no, no.copy(), {}
        observations, reward, info = self._episodes.step(actions)
        # Gymnasium marks which copies have each entry.
        info |= {f"_{name}": ~no for name in info}
        return observations, reward, no, no | self._episodes.is_over, info
