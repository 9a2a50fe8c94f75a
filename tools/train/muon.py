"""The Muon optimiser (Jordan et al. 2024). PyTorch's own takes no convolutions, and works in a type that CPUs lack."""

import torch

_POLYNOMIAL = 3.4445, -4.7750, 2.0315
_MOMENTUM = 0.95


class Muon(torch.optim.Optimizer):
    """Steps along the orthogonal matrix nearest the momentum, so that rare directions learn as fast as common ones."""

    def __init__(self, weights: list[torch.Tensor], rate: float, decay: float) -> None:
        super().__init__(weights, {"lr": rate, "decay": decay})

    @torch.no_grad()
    def step(self) -> None:
        (group,) = self.param_groups
        for weight in group["params"]:
            momentum = self.state[weight].setdefault("momentum", torch.zeros_like(weight))
            direction = weight.grad.lerp(momentum.lerp_(weight.grad, 1 - _MOMENTUM), _MOMENTUM)
            weight.mul_(1 - group["lr"] * group["decay"])
            weight.sub_(_orthogonal(direction.flatten(1)).view(weight.shape), alpha=group["lr"])


def _orthogonal(matrix: torch.Tensor) -> torch.Tensor:
    """Five Newton-Schulz steps bring every singular value near 1."""
    matrix, (a, b, c) = matrix / (matrix.norm() + 1e-12), _POLYNOMIAL
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = a * matrix + (b * gram + c * gram @ gram) @ matrix
    return matrix
