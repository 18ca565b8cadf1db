"""The trained network without torch, whose overhead on a single row is many times the arithmetic.

Each window is worked through alone, so its forecast is the same to the last bit in a batch of any size.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from anomaly_core.detectors.sapdad.parameters import Settings
from anomaly_core.detectors.sapdad.preparation import Singles
from anomaly_core.jit import kernel

Weights = Mapping[str, Singles]  # named as in the torch network

KERNEL_WIDTH = 3
LINEAR, TANH, RELU = range(3)
ZERO, HALF, ONE = np.float32(0), np.float32(0.5), np.float32(1)
SATURATED = np.float32(9)  # from here on, tanh is 1 in single precision
# Lambert's continued fraction for tanh, cut after seven terms: the coefficients of x squared, highest power first.
ABOVE = tuple(np.float32(term) for term in (1, 378, 17325, 135135))
BELOW = tuple(np.float32(term) for term in (28, 3150, 62370, 135135))

_vectorised = partial(kernel, fastmath={"contract"}, error_model="numpy")


class Forecaster:
    """From windows by rows by inputs, to windows by horizon by channels."""

    def __init__(self, weights: Weights, settings: Settings) -> None:
        def arrays(layer: str, *names: str) -> tuple[Singles, ...]:
            # Transposed, so that the innermost loop runs along memory.
            return tuple(np.ascontiguousarray(weights[f"{layer}.{name}"].T) for name in names)

        def layers(kind: str) -> list[str]:
            return list(dict.fromkeys(name.rpartition(".")[0] for name in weights if name.startswith(kind)))

        gates = "weight_ih_l0", "bias_ih_l0", "weight_hh_l0", "bias_hh_l0"
        self._recurrent = [arrays(layer, *gates) for layer in layers("recurrent")]
        self._convolutions = [arrays(layer, "weight", "bias") for layer in layers("convolutions")]
        self._dense, self._head = arrays("dense", "weight", "bias"), arrays("head", "weight", "bias")
        self._cell = _gru if settings.network == "gru" else _lstm
        self._activation = RELU if settings.activation == "relu" else TANH
        self._horizon = settings.horizon

    def __call__(self, windows: Singles) -> Singles:
        count, length, _ = windows.shape
        for layer in self._recurrent:
            windows = self._cell(windows, *layer)
        for weight, bias in self._convolutions:
            padded = np.concatenate([np.zeros((count, KERNEL_WIDTH - 1, windows.shape[2]), "f4"), windows], axis=1)
            patches = sliding_window_view(padded, KERNEL_WIDTH, axis=1).swapaxes(2, 3).copy()
            flat = _dense(patches.reshape(count * length, -1), weight.reshape(-1, len(bias)), bias, self._activation)
            windows = flat.reshape(count, length, -1)
        summary = windows.reshape(count, -1) if self._convolutions else np.ascontiguousarray(windows[:, -1])
        hidden = _dense(summary, *self._dense, self._activation)
        return _dense(hidden, *self._head, LINEAR).reshape(count, self._horizon, -1)


@_vectorised
def _tanh(x: np.float32) -> np.float32:
    """Good to single precision and, unlike the library's, run on many values at once. It doubles tanh(x / 2)."""
    x = HALF * min(max(x, -SATURATED), SATURATED)
    square = x * x
    above = x * (((ABOVE[0] * square + ABOVE[1]) * square + ABOVE[2]) * square + ABOVE[3])
    below = ((BELOW[0] * square + BELOW[1]) * square + BELOW[2]) * square + BELOW[3]
    return (above + above) * below / (above * above + below * below)


@_vectorised
def _sigmoid(x: np.float32) -> np.float32:
    return HALF + HALF * _tanh(HALF * x)


@_vectorised
def _affine(x: Singles, weight: Singles, bias: Singles, out: Singles) -> None:
    for j in range(len(out)):
        out[j] = bias[j]
    fours = len(x) - len(x) % 4
    for i in range(0, fours, 4):  # four inputs for each pass over `out`
        a, b, c, d = x[i], x[i + 1], x[i + 2], x[i + 3]
        first, second, third, fourth = weight[i], weight[i + 1], weight[i + 2], weight[i + 3]
        for j in range(len(out)):
            out[j] = out[j] + a * first[j] + b * second[j] + c * third[j] + d * fourth[j]
    for i in range(fours, len(x)):
        a, first = x[i], weight[i]
        for j in range(len(out)):
            out[j] += a * first[j]


@_vectorised
def _dense(inputs: Singles, weight: Singles, bias: Singles, activation: int) -> Singles:
    outputs = np.empty((len(inputs), len(bias)), np.float32)
    for row in range(len(inputs)):
        out = outputs[row]
        _affine(inputs[row], weight, bias, out)
        if activation != LINEAR:
            for j in range(len(out)):
                out[j] = _tanh(out[j]) if activation == TANH else max(out[j], ZERO)
    return outputs


@_vectorised
def _lstm(windows: Singles, weight: Singles, bias: Singles, own_weight: Singles, own_bias: Singles) -> Singles:
    count, length, size = len(windows), windows.shape[1], len(own_weight)
    states = np.empty((count, length, size), np.float32)
    fresh, own = np.empty(4 * size, np.float32), np.empty(4 * size, np.float32)
    cell, start = np.empty(size, np.float32), np.zeros(size, np.float32)
    admit, keep, candidate, show = own[:size], own[size : 2 * size], own[2 * size : 3 * size], own[3 * size :]
    for window in range(count):
        cell[:] = 0
        for at in range(length):
            _affine(windows[window, at], weight, bias, fresh)
            _affine(states[window, at - 1] if at else start, own_weight, own_bias, own)
            for j in range(4 * size):
                own[j] += fresh[j]
            for j in range(size):
                cell[j] = _sigmoid(keep[j]) * cell[j] + _sigmoid(admit[j]) * _tanh(candidate[j])
            state = states[window, at]
            for j in range(size):
                state[j] = _sigmoid(show[j]) * _tanh(cell[j])
    return states


@_vectorised
def _gru(windows: Singles, weight: Singles, bias: Singles, own_weight: Singles, own_bias: Singles) -> Singles:
    count, length, size = len(windows), windows.shape[1], len(own_weight)
    states, start = np.empty((count, length, size), np.float32), np.zeros(size, np.float32)
    fresh, own = np.empty(3 * size, np.float32), np.empty(3 * size, np.float32)
    reset, keep, remembered, candidate = own[:size], own[size : 2 * size], own[2 * size :], fresh[2 * size :]
    for window in range(count):
        for at in range(length):
            before, state = states[window, at - 1] if at else start, states[window, at]
            _affine(windows[window, at], weight, bias, fresh)
            _affine(before, own_weight, own_bias, own)
            for j in range(2 * size):
                own[j] = _sigmoid(own[j] + fresh[j])
            for j in range(size):
                state[j] = keep[j] * before[j] + (ONE - keep[j]) * _tanh(candidate[j] + reset[j] * remembered[j])
    return states
