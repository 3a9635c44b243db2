"""The speed of the environment, and the notebook's policy in SUMO. Usage: learning.py.

The policy is the one that the notebook trains on the example district, and then the same network
trained on each scenario. SUMO is driven through TraCI, with the environment's own clearances.
"""

import contextlib
import statistics
import subprocess
import sys
import time
from pathlib import Path

import microscopic
import nbformat
import numpy as np
import sumo
from agreement import SCENARIOS
from retiming import ALL_TRIPS, SEEDS, delay_in, mean_delay
from timing import in_turns

import tropolis as tp
from tropolis.gym.plant import _signal_of
from tropolis.signals.lights import GREEN, green_phases

sys.path.append(str(Path(sumo.SUMO_HOME, "tools")))
import traci

NOTEBOOK = Path(__file__).parents[1] / "notebooks" / "10-learning-a-controller.ipynb"
COPIES = 64
LEAST, YELLOW = 5, 3  # seconds, as in the environment


def speed(path, begin, end):
    envs = tp.gym.VectorEnv(tp.read_town(path, begin=begin, end=end), COPIES, every=10)
    actions = [envs.action_space.sample() for _ in range(envs.pure.length)]

    def episode():
        envs.reset()
        for action in actions:
            envs.step(action)

    with microscopic.copy_beside(path) as folder:
        options = ["-c", path.name, "--begin", begin, "--end", end, "--no-step-log"]
        ours, theirs = in_turns(episode, lambda: microscopic.tool("sumo", folder, *options))
    print(
        f"{COPIES} copies of {path.parent.name} take {ours:.2f} s, and one run of SUMO "
        f"{theirs:.2f} s: {COPIES * theirs / ours:.0f} times as fast"
    )


class Light:
    """One signal in SUMO, which serves the phase that it is asked for, as `External` does."""

    def __init__(self, town, agent, changes):
        junction = town.junction_named(agent.name)
        (program,) = junction.programs
        greens = green_phases([turn.lights for turn in junction.turns])
        roads = {road.name: road for road in town.roads}
        self.id = program.controller
        self.agent = agent
        self.states = [program.phases[program.shown[n]].state for n in greens]
        self.edges = [roads[name].ids or [name] for name in agent.roads]
        self.changes = changes
        self.phase = self.before = 0
        self.green_since = traci.simulation.getTime()

    def view(self):
        def by_road(measure):
            return np.array([sum(map(measure, own)) for own in self.edges], float)

        waiting = np.zeros(len(self.states))
        for edge in (edge for own in self.edges for edge in own):
            for vehicle in traci.edge.getLastStepVehicleIDs(edge):
                for signal, link, *_ in traci.vehicle.getNextTLS(vehicle)[:1]:
                    waiting += [signal == self.id and own[link] in GREEN for own in self.states]
        return tp.gym.SignalView(
            phase=self.phase,
            is_ready=None,
            waiting=waiting,
            vehicles=by_road(traci.edge.getLastStepVehicleNumber),
            queue=by_road(traci.edge.getLastStepHaltingNumber),
            waited=by_road(traci.edge.getWaitingTime),
            left=None,
            capacity=self.agent.capacity,
            serves=self.agent.serves,
        )

    def show(self, asked, now):
        if asked != self.phase and now - self.green_since >= LEAST:
            self.before, self.phase = self.phase, asked
            self.green_since = now + self.changes[self.before]
        state = self.states[self.phase]
        if now < self.green_since:
            ending = "y" if now < self.green_since - self.changes[self.before] + YELLOW else "r"
            pairs = zip(self.states[self.before], state, strict=True)
            state = "".join(a if a not in GREEN or b in GREEN else ending for a, b in pairs)
        traci.trafficlight.setRedYellowGreenState(self.id, state)


def driven_delay(path, window, choose, every, seed):
    """As `mean_delay`, with every signal's phase chosen from its view."""
    town = tp.read_town(path, begin=window[0], end=window[1])
    plant = tp.gym.PureEnv(town)._plant
    with microscopic.copy_beside(path) as folder:
        command = [Path(sumo.SUMO_HOME, "bin", "sumo"), "-c", folder / path.name, "--seed", seed]
        command += ["--begin", window[0], "--end", window[1], "--no-step-log", "--no-warnings"]
        command += ["--tripinfo-output", folder / "trips.xml", *ALL_TRIPS]
        with contextlib.redirect_stdout(None):  # it tells of each attempt to connect
            traci.start(list(map(str, command)), stdout=subprocess.DEVNULL)
        lights = []
        for agent in plant.agents:
            lights.append(Light(town, agent, _signal_of(plant.block, agent.name)._running.changes))
        for second in range(int(window[1] - window[0])):
            if second % every == 0:
                asked = [choose(light.view()) for light in lights]
            for light, phase in zip(lights, asked, strict=True):
                light.show(phase, window[0] + second)
            traci.simulationStep()
        traci.close()
        return delay_in(folder / "trips.xml")


def judge(notebook, path, *window):
    def policy_of(weights):
        def choose(view):
            observation = np.asarray(notebook["observe"](view))
            return int(notebook["choose"](weights[None], observation[None])[0])

        return choose

    start = time.perf_counter()
    own, _ = notebook["train"](tp.read_town(path, begin=window[0], end=window[1]))
    print(f"{path.parent.name}: trained in {time.perf_counter() - start:.0f} s")
    controls = {
        "pressure": (lambda view: int(view.waiting.argmax()), 10),
        "the notebook's policy": (policy_of(notebook["policy"]), 5),
        "trained on the scenario": (policy_of(own), 5),
    }
    shipped = statistics.mean(mean_delay(path, window, None, seed) for seed in SEEDS)
    print(f"  shipped: {shipped:.1f} s")
    for name, control in controls.items():
        mean = statistics.mean(driven_delay(path, window, *control, seed) for seed in SEEDS)
        print(f"  {name}: {mean:.1f} s, {mean / shipped - 1:+.0%}", flush=True)


if __name__ == "__main__":
    if not all(scenario[0].exists() for scenario in SCENARIOS[:3]):
        print("skipped: there are no scenarios")
        sys.exit()
    speed(*SCENARIOS[1])
    names = {}
    cells = [cell for cell in nbformat.read(NOTEBOOK, 4).cells if cell.cell_type == "code"]
    for cell in cells[:2]:
        exec(cell.source, names)
    for scenario in SCENARIOS[:3]:
        judge(names, *scenario)
