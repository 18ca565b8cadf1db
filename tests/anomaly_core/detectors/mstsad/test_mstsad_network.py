from dataclasses import replace

import numpy as np
import pytest
import torch
from torch.nn import functional

from anomaly_core.detectors.mstsad import learning
from anomaly_core.detectors.mstsad.branches import LEAK, Fold, GraphAttention, MultiScaleConvolution
from anomaly_core.detectors.mstsad.design import Design, Schedule
from anomaly_core.detectors.mstsad.network import KL_WEIGHT, Network, distance
from anomaly_core.detectors.torch_training import seeded
from anomaly_core.detectors.windows import Windows
from anomaly_core.evaluation.papers.mstsad import MODULES

PAPER = Design(steps=25, head_width=4, blocks=3, layers=4)


@pytest.fixture(autouse=True)
def same_draws():
    with seeded(0):
        yield


def gradients(loss, module):
    found = torch.autograd.grad(loss, list(module.parameters()), retain_graph=True)
    return torch.cat([gradient.flatten() for gradient in found])


def test_graph_attention_follows_the_equations_pair_by_pair():
    layer, windows = GraphAttention(rows=6), torch.randn(2, 6, 4)
    w = layer.halves.weight.flatten()
    for window, result in zip(windows, layer(windows), strict=True):
        nodes = window.T
        for i, node in enumerate(nodes):
            e = torch.stack([functional.leaky_relu(w @ torch.cat([node, other]), LEAK) for other in nodes])
            torch.testing.assert_close(result[:, i], torch.sigmoid(e.exp() / e.exp().sum() @ nodes))


def test_the_blended_kernel_equals_three_convolutions():
    layer, features = MultiScaleConvolution(4), torch.randn(2, 4, 9)
    layer.blend.data = torch.tensor([0.2, 0.5, 0.3]).log()
    narrow, middle, wide = (scale(features) for scale in layer.scales)
    torch.testing.assert_close(layer(features), 0.2 * narrow + 0.5 * middle + 0.3 * wide)


def test_folding_keeps_the_rows_in_order_and_pads_the_oldest_step():
    rows = torch.arange(1.0, 6).reshape(1, 5, 1)
    assert Fold(5, steps=3)(rows).tolist() == [[[0, 1], [2, 3], [4, 5]]]
    assert torch.equal(Fold(5, steps=140)(rows), rows)


@pytest.mark.parametrize("epoch", [1, 5], ids=["own errors", "adversarial"])
@pytest.mark.parametrize("changes", [{}, *MODULES.values()], ids=["whole", *MODULES])
def test_gradients_reach_every_weight(changes, epoch):
    network, windows = Network(10, 3, replace(PAPER, **changes)), torch.randn(8, 10, 3)
    network.loss(windows, windows, epoch, torch.Generator())[0].backward()
    unreached = [name for name, weight in network.named_parameters() if weight.grad is None or not weight.grad.any()]
    assert unreached == []


@pytest.mark.parametrize(
    ("ablation", "gone"),
    [
        ("no spatio-temporal branch", {"SpatioTemporal", "GraphAttention", "BiGru", "GRU"}),
        ("no multi-scale branch", {"MemoryBlock", "MultiScaleConvolution", "LSTM"}),
        ("no BiGRU", {"BiGru", "GRU"}),
        ("no graph attention", {"GraphAttention"}),
        ("not variational", set()),
        ("no Transformer", {"Fusion"}),
    ],
)
def test_an_ablation_removes_its_modules_and_no_others(ablation, gone):
    parts = {
        "SpatioTemporal",
        "GraphAttention",
        "BiGru",
        "GRU",
        "MemoryBlock",
        "MultiScaleConvolution",
        "LSTM",
        "Fusion",
    }
    network, windows = Network(10, 3, replace(PAPER, **MODULES[ablation])), torch.randn(4, 10, 3)
    assert parts - {type(module).__name__ for module in network.modules()} == gone
    code, divergence = network.encoder(windows, torch.Generator())
    is_sampled = not torch.equal(code, network.encoder(windows)[0])
    assert is_sampled == divergence.any() == (ablation != "not variational")


def test_the_divergence_is_that_of_the_sampled_gaussian_from_the_prior():
    encoder, windows = Network(4, 2, replace(PAPER, latent=2)).encoder.eval(), torch.randn(1, 4, 2).expand(4000, 4, 2)
    codes, divergence = encoder(windows, torch.Generator())
    sampled, prior = torch.distributions.Normal(codes.mean(0), codes.std(0)), torch.distributions.Normal(0, 1)
    assert divergence[0].item() == pytest.approx(torch.distributions.kl_divergence(sampled, prior).sum().item(), 0.05)


@pytest.mark.parametrize("n", [1, 4])
def test_each_decoder_descends_its_own_line_of_equation_18(n):
    network, windows = Network(10, 3, replace(PAPER, variational=False)).double(), torch.randn(32, 10, 3).double()
    loss, _ = network.loss(windows, windows, n, torch.Generator())
    once, twice = (distance(windows, rebuilt) for rebuilt in network(windows))
    direct = distance(windows, network.second(network.encoder(windows)[0]))
    is_fooled = twice < once
    assert 0 < is_fooled.sum() < len(windows)
    for decoder, line in (
        (network.first, once / n + (1 - 1 / n) * twice),
        (network.second, direct / n - (1 - 1 / n) * twice * is_fooled),
    ):
        torch.testing.assert_close(gradients(loss, decoder), gradients(line.mean(), decoder))


def test_the_loss_holds_the_divergence():
    network, windows = Network(10, 3, PAPER).double(), torch.randn(8, 10, 3).double()
    loss, _ = network.loss(windows, windows, 1, torch.Generator())
    code, divergence = network.encoder(windows, torch.Generator())
    errors = distance(windows, network.first(code)) + distance(windows, network.second(code))
    torch.testing.assert_close(loss, (errors + KL_WEIGHT * divergence).mean())


def errors_after_forty_epochs():
    """Of both rebuildings after the last epoch, not the best; rebuilding nothing gives 1."""
    phases = np.arange(200)[:, None] * 0.3 + [0, 2, 4]
    windows, ends = Windows(2**0.5 * np.sin(phases), 6, np.zeros(3)), np.arange(5, 200)
    network = Network(6, 3, Design(steps=2, head_width=4, blocks=1, layers=1))
    network.load_state_dict = lambda best: None
    schedule = Schedule(epochs=40, max_batches=2, batch_size=32, learning_rate=0.01)
    options = {"held_back": 20, "wander": np.zeros(3), "denoising": False, "alpha": 0.9, "seed": 0}
    assert len(learning.learn(network, windows, ends, schedule=schedule, **options)["validation"]) == 40
    batch = torch.tensor(windows[ends]).float()
    return [distance(batch, rebuilt).mean().item() for rebuilt in network(batch)]


def test_the_adversarial_phase_converges_where_the_printed_loss_does_not(monkeypatch):
    monkeypatch.setattr(learning, "FEWEST_PATIENT_EPOCHS", 40)
    assert max(errors_after_forty_epochs()) < 0.55
    monkeypatch.setattr(torch.Tensor, "minimum", lambda gain, limit: gain)
    assert max(errors_after_forty_epochs()) > 0.75
