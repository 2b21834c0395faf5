"""A neural network with one hidden layer. Its sums run in a fixed order, so no thread count changes them."""

from typing import NamedTuple

import numpy as np

from firmpoint.controllers.forecasting.premium.marginal_values import Singles
from firmpoint.controllers.jit import kernel

HIDDEN_UNITS = 64
_BLOCK_ROWS = 1024


class Network(NamedTuple):
    hidden_weights: Singles
    hidden_biases: Singles
    output_weights: Singles
    output_biases: Singles

    @classmethod
    def untrained(cls, inputs: int, outputs: int, random: np.random.Generator) -> "Network":
        """A network that answers zero."""
        hidden_weights = (random.random((inputs, HIDDEN_UNITS)) - 0.5) * np.sqrt(12 / inputs)
        zeros = (np.zeros(shape, np.float32) for shape in (HIDDEN_UNITS, (HIDDEN_UNITS, outputs), outputs))
        return cls(hidden_weights.astype(np.float32), *zeros)

    def hidden(self, inputs: Singles) -> Singles:
        hidden = _product(inputs, self.hidden_weights)
        hidden += self.hidden_biases
        return np.maximum(hidden, 0, out=hidden)

    def outputs(self, hidden: Singles) -> Singles:
        return _product(hidden, self.output_weights) + self.output_biases

    def predict(self, inputs: Singles) -> Singles:
        blocks = (inputs[first : first + _BLOCK_ROWS] for first in range(0, len(inputs), _BLOCK_ROWS))
        return np.concatenate([self.outputs(self.hidden(block)) for block in blocks])

    def gradients(self, inputs: Singles, hidden: Singles, by_output: Singles) -> "Network":
        """The gradient of a loss in each parameter, from its gradient in each output."""
        by_hidden = _product(by_output, self.output_weights.T.copy()) * (hidden > 0)
        return Network(
            _product(inputs.T.copy(), by_hidden),
            by_hidden.sum(axis=0),
            _product(hidden.T.copy(), by_output),
            by_output.sum(axis=0),
        )


class AdamW:
    """The optimiser of Loshchilov and Hutter (2019). It changes the network in place."""

    def __init__(self, network: Network, weight_decay: float) -> None:
        self._network, self._weight_decay, self._updates = network, weight_decay, 0
        self._means = [np.zeros_like(each) for each in network]
        self._squares = [np.zeros_like(each) for each in network]

    def update(self, gradients: Network, rate: float) -> None:
        self._updates += 1
        unbiased_rate = rate * (1 - 0.99**self._updates) ** 0.5
        for parameters, gradient, mean, square in zip(
            self._network, gradients, self._means, self._squares, strict=True
        ):
            mean += 0.1 * (gradient - mean)
            square += 0.01 * (gradient * gradient - square)
            parameters -= unbiased_rate * mean / (np.sqrt(square) + 1e-8)
            if parameters.ndim == 2:
                parameters *= 1 - rate * self._weight_decay


@kernel
def _product(left: Singles, right: Singles) -> Singles:
    """The matrix product, four terms at a time."""
    product = np.zeros((len(left), right.shape[1]), np.float32)
    whole = len(right) // 4 * 4
    for row in range(len(left)):
        for k in range(0, whole, 4):
            first, second, third, fourth = left[row, k], left[row, k + 1], left[row, k + 2], left[row, k + 3]
            for column in range(right.shape[1]):
                product[row, column] += (first * right[k, column] + second * right[k + 1, column]) + (
                    third * right[k + 2, column] + fourth * right[k + 3, column]
                )
        for k in range(whole, len(right)):
            for column in range(right.shape[1]):
                product[row, column] += left[row, k] * right[k, column]
    return product
