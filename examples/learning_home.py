"""A home that learns: the cross-entropy method trains a small policy for its EV, tank and heat pump, with numpy."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from feederflex.experiments import Scenario, run
from feederflex.experiments.environments import HomeEnv

Weights = NDArray[np.float64]
DEVICES = ["ev", "tank", "heat_pump"]
ROUNDS, CANDIDATES, ELITE, SEEDS_A_ROUND = 6, 16, 4, 3
HELD_OUT = range(2000, 2040)


def policy(names: tuple[str, ...], weights: Weights, observation: NDArray[np.float32]) -> Weights:
    """Give each device an action from three weights: on a constant, on the price, and on how much it needs power."""
    seen = dict(zip(names, observation.tolist(), strict=True))
    ahead = np.array([seen[f"buy_per_kwh+{hour}h"] for hour in range(1, 13)])
    dearness = (seen["buy_per_kwh"] - ahead.mean()) / (ahead.std() + 0.01)
    needs = [
        seen["ev.needed_kwh"] / max(seen["ev.hours_left"], 1) / 2,
        2 * (1 - seen["tank.soc"]),
        21 - seen["heat_pump.room_c"],
    ]
    action: Weights = np.tanh(weights[0] + weights[1] * dearness + weights[2] * np.array(needs))
    # An EV that can wait no longer is left to its rule. Few days end with an EV short, too few to learn that from.
    if seen["ev.needed_kwh"] > seen["ev.rule_kw"] * (seen["ev.hours_left"] - 1):
        action[0] = 0
    return action


def episode_return(env: HomeEnv, weights: Weights, seed: int) -> float:
    """Return the sum of the policy's rewards in the episode of a seed."""
    observation, _ = env.reset(seed=seed)
    total, terminated = 0.0, False
    while not terminated:
        observation, reward, terminated, _, _ = env.step(policy(env.observation_names, weights, observation))
        total += reward
    return total


def train(env: HomeEnv, rng: np.random.Generator) -> Weights:
    """Draw candidates around the mean weights, try all on the same new seeds, and move the mean to the best."""
    mean, spread = np.zeros((3, len(DEVICES))), np.full((3, len(DEVICES)), 0.5)  # Zero weights are the devices' rules.
    for number in range(ROUNDS):
        candidates = mean + spread * rng.standard_normal((CANDIDATES, *mean.shape))
        seeds = range(number * SEEDS_A_ROUND, (number + 1) * SEEDS_A_ROUND)
        returns = np.mean([[episode_return(env, weights, seed) for weights in candidates] for seed in seeds], axis=0)
        elite = candidates[np.argsort(returns)[-ELITE:]]
        mean, spread = elite.mean(axis=0), elite.std(axis=0) + 0.05
    return mean


if __name__ == "__main__":
    scenario = Scenario.load("small", {"step_minutes": 60})
    env = HomeEnv(scenario, home="home-002", devices=DEVICES)
    weights = train(env, np.random.default_rng(0))

    returns = {
        "rules": np.array([env.reference_return("passive", seed) for seed in HELD_OUT]),
        "learned": np.array([episode_return(env, weights, seed) for seed in HELD_OUT]),
        "EMS": np.array([env.reference_return("ems", seed) for seed in HELD_OUT]),
    }
    print(f"Mean return in EUR on {len(HELD_OUT)} held-out seeds, and the gain over the rules with its standard error")
    for name, own in returns.items():
        gains = own - returns["rules"]
        print(f"{name:8} {own.mean():7.2f} {gains.mean():6.2f} +- {gains.std(ddof=1) / np.sqrt(len(gains)):.2f}")

    env.register_controller("learned", partial(policy, env.observation_names, weights))
    result = run(scenario.varied({"homes.controller": "learned", "mechanism": "none"}))
    print(f"With the policy in the street's homes, its peak is {result.tables['feeder'].grid_kw.max():.1f} kW")
