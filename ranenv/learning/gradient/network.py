"""`ranenv.controllers.learned.graph.rounds` again, with gradients and a leading batch axis."""

import torch
from torch.nn import functional

from ranenv.controllers.learned.graph.features import BOUND, NUM_CHANGING, NUM_FEATURES, OFTEN_ZERO
from ranenv.controllers.learned.graph.rounds import LOGIT_STEP, SMALL, Layers, layer_shapes
from ranenv.learning.gradient.air import Air, Problems
from ranenv.learning.gradient.features import look

_FIRST_OUTPUT_SCALE = 0.3  # so that an untrained round changes little


class GraphNetwork(torch.nn.Module):
    """The weights of `Layers`, as parameters."""

    def __init__(self, rounds: int, width: int, seed: int) -> None:
        super().__init__()
        generator = torch.Generator().manual_seed(seed)
        self.weights = torch.nn.ParameterDict()
        for name, shape in layer_shapes(rounds, width).items():
            bound = 0.0 if name.endswith("bias") else shape[0] ** -0.5
            bound *= _FIRST_OUTPUT_SCALE if name == "output" else 1
            self.weights[name] = torch.empty(shape).uniform_(-bound, bound, generator=generator)
        # A feature that is 0 throughout the training then has no effect wherever the agent plays.
        self.weights["node"].data[list(OFTEN_ZERO)] = 0

    def layers(self) -> Layers:
        """Arrays that share the parameters' memory, and so follow the training."""
        return Layers(**{name: weight.detach().numpy() for name, weight in self.weights.items()})

    def forward(self, problems: Problems) -> Air:
        """The soft decision after the last round."""
        weights, direct = self.weights, problems.direct
        of_features, of_context, of_state = weights["node"].tensor_split(
            (NUM_CHANGING, NUM_FEATURES)
        )
        # (B, L, U · K, A): 1 where a node is a sender's.
        belongs = functional.one_hot(problems.candidates.flatten(2), problems.gain.shape[3])
        belongs = belongs.to(direct.dtype)
        # On Links, node u is sender u, which spares two products in each round.
        nodes, senders = belongs.shape[2:]
        is_own_sender = nodes == senders and bool(belongs.diagonal(0, 2, 3).all())
        logit = ((direct + SMALL) / (direct.amax(3, keepdim=True) + SMALL)).log()
        state = direct.new_zeros((*direct.shape, len(of_state)))
        from_context = problems.context @ of_context
        for bias in weights["round_bias"]:
            air = Air.from_logits(problems, logit)
            sight = look(problems, air)
            sending = (air.share[..., None] * state).flatten(2, 3)
            if not is_own_sender:
                sending = belongs.mT @ sending
            at_users = (sight.of_signal[..., None] * state).sum(3)
            at_senders = (air.on_subband[..., None] * sending).sum(1, keepdim=True)
            blame = (sight.loss.mT @ at_users) / (sight.cost[..., None] + SMALL)
            of_users = torch.cat([at_users, sight.of_noise @ sending], 3) @ weights["user"] + bias
            of_senders = torch.cat([at_senders.expand_as(blame), blame], 3) @ weights["sender"]
            if not is_own_sender:
                of_senders = belongs @ of_senders
            hidden = sight.features @ of_features + state @ of_state + from_context
            hidden = hidden + of_users[:, :, :, None] + of_senders.view(state.shape)
            change = functional.linear(hidden.relu(), weights["output"].T, weights["output_bias"])
            of_logit, of_own_state = torch.split(change, [1, state.shape[4]], 4)
            logit = logit + LOGIT_STEP * of_logit[..., 0]
            state = functional.hardtanh(state + of_own_state, -BOUND, BOUND)
        return Air.from_logits(problems, logit)
