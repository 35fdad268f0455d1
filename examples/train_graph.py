"""Train a graph network for power control on the gradient of the sum rate, with PyTorch Geometric.

It learns from a data set of drops of `d2d-50`, without labels. It then meets the controllers on
drops that it never saw, and on a network that is four times as large.

Needs the `rl` extra and torch_geometric. Usage: python examples/train_graph.py [BATCHES]
"""

import sys

import gymnasium as gym
import numpy as np
import torch
from gymnasium.spaces import GraphInstance
from torch import Tensor, nn
from torch_geometric.data import Batch, Data
from torch_geometric.nn import MessagePassing

import ranenv
from ranenv.wrappers import AsGraph

BATCHES = int(sys.argv[1]) if len(sys.argv) > 1 else 2000
BATCH_SIZE = 8
TRAINING_SEEDS = range(10_000, 10_000 + min(BATCHES * BATCH_SIZE, 4000))
HIDDEN = 24

torch.manual_seed(0)
torch.set_num_threads(1)  # more threads only slow so small a network
rng = np.random.default_rng(0)


def as_graph(env: gym.Env) -> AsGraph:
    return AsGraph(env, strongest_aps=5)


def as_data(nodes: np.ndarray, edges: np.ndarray, edge_links: np.ndarray) -> Data:
    return Data(torch.tensor(nodes), torch.tensor(edge_links.T), torch.tensor(edges))


def mlp(inputs: int, outputs: int) -> nn.Module:
    return nn.Sequential(nn.Linear(inputs, HIDDEN), nn.ReLU(), nn.Linear(HIDDEN, outputs))


class Round(MessagePassing):
    """Each node hears its neighbours, and updates its state."""

    def __init__(self, edge_features: int) -> None:
        super().__init__(aggr="sum")
        self.speak = mlp(HIDDEN + edge_features, HIDDEN)
        self.listen = mlp(2 * HIDDEN, HIDDEN)

    def forward(self, state: Tensor, graph: Data) -> Tensor:
        heard = self.propagate(graph.edge_index, state=state, edge=graph.edge_attr)
        return state + self.listen(torch.cat([state, heard], dim=1))

    def message(self, state_j: Tensor, edge: Tensor) -> Tensor:
        return self.speak(torch.cat([state_j, edge], dim=1))


class PowerNetwork(nn.Module):
    """Gives each link's power. `wrap_env` and `act` make it a policy that ranenv can evaluate."""

    def __init__(self, node_features: int, edge_features: int) -> None:
        super().__init__()
        self.embed = nn.Linear(node_features, HIDDEN)
        self.rounds = nn.ModuleList(Round(edge_features) for _ in range(4))
        self.decide = nn.Sequential(nn.LayerNorm(HIDDEN), mlp(HIDDEN, 1), nn.Sigmoid())

    def forward(self, graph: Data) -> Tensor:
        state = self.embed(graph.x)
        for each in self.rounds:
            state = each(state, graph)
        is_user = graph.x[:, 0] == 1
        return self.decide(state[is_user]).squeeze(1)

    def wrap_env(self, env: gym.Env) -> AsGraph:
        return as_graph(env)

    @torch.no_grad()
    def act(self, graph: GraphInstance) -> np.ndarray:
        return self(as_data(*graph)).numpy()


env = gym.make("ranenv/Links-v0", scenario="d2d-50")
gains = ranenv.sample_observations(env, TRAINING_SEEDS)["gain"]
graphs = ranenv.sample_observations(as_graph(env), TRAINING_SEEDS)
data = [as_data(*graph) for graph in zip(*graphs, strict=True)]
rates = ranenv.differentiable_rates(env)

network = PowerNetwork(graphs.nodes.shape[-1], graphs.edges.shape[-1])
optimiser = torch.optim.Adam(network.parameters())
schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 1e-2, total_steps=BATCHES)
print(f"Training on {BATCHES:,} batches ...")
for _ in range(BATCHES):
    drops = rng.integers(len(data), size=BATCH_SIZE)
    power = network(Batch.from_data_list([data[drop] for drop in drops]))
    loss = -rates(gains[drops], power.reshape(BATCH_SIZE, -1)).mean()
    optimiser.zero_grad()
    loss.backward()
    nn.utils.clip_grad_norm_(network.parameters(), 1.0)
    optimiser.step()
    schedule.step()

for pairs, seeds in ((50, 100), (200, 10)):
    env = gym.make("ranenv/Links-v0", scenario="d2d-50", num_aps=pairs, num_users=pairs)
    print(f"Mean rate of {pairs} pairs, in bit/s/Hz:")
    policies = {name: ranenv.make_controller(name, env) for name in ("equal-power", "fp")}
    for name, policy in {**policies, "graph": network}.items():
        result = ranenv.evaluate(env, policy, seeds)
        low, high = result.reward_interval
        print(f"{f'{name}-{pairs}':16} {result.mean_reward:.3f} ({low:.3f} to {high:.3f})")
