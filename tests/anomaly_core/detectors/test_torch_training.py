import math
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import torch

from anomaly_core.detectors.torch_training import built, train, weights_of, with_weights


def line():
    return torch.nn.Linear(1, 1)


def run(network, examples, step, validation_loss, seed=0, **schedule):
    schedule = {"epochs": 50, "batch_size": 4, "patience": 2} | schedule
    generator = torch.Generator().manual_seed(seed)
    return train(network, examples, step, validation_loss, generator=generator, task="test", **schedule)


def test_training_stops_early_and_keeps_the_best_epoch():
    network, trained_on, judged_on = line(), set(), set()

    def step(numbers, epoch):
        trained_on.update(numbers.tolist())
        network.bias.data.fill_(epoch)
        return 0.0

    def validation_loss(numbers):
        judged_on.update(numbers.tolist())
        return abs(network.bias.item() - 3)

    losses = run(network, 10, step, validation_loss)
    assert losses.curves() == {"training": [0] * 5, "validation": [2, 1, 0, 1, 2]}
    assert network.bias.item() == 3
    assert not network.training
    assert (trained_on, judged_on) == (set(range(8)), {8, 9})


def test_a_capped_epoch_draws_new_examples_and_is_judged_on_the_same_ones():
    drawn, judged = {1: [], 2: []}, []

    def step(numbers, epoch):
        drawn[epoch] += numbers.tolist()
        return 0.0

    run(
        line(), 1000, step, lambda numbers: judged.append(numbers.tolist()) or 0, epochs=2, max_batches=2, held_back=100
    )
    assert [len(set(numbers)) for numbers in drawn.values()] == [8, 8]
    assert drawn[1] != drawn[2]
    assert judged == [[900, 925, 950, 975]] * 2


def test_a_loss_that_is_not_finite_ends_training_at_the_best_epoch():
    network = line()

    def step(_, epoch):
        network.bias.data.fill_(math.nan if epoch == 3 else -epoch)
        return 0.0

    assert run(network, 10, step, lambda _: network.bias.item()).validation == [-1, -2]
    assert network.bias.item() == -2


def fitted(seed):
    network, inputs = built(line, seed), torch.arange(40.0)[:, None]
    optimiser = torch.optim.SGD(network.parameters(), 1e-4)

    def step(numbers, _):
        optimiser.zero_grad()
        network(inputs[numbers]).square().mean().backward()
        optimiser.step()
        return 0.0

    run(network.cpu(), 40, step, lambda _: network.weight.abs().item(), seed, epochs=5)
    return network.weight.item()


def test_threads_disturb_neither_each_other_nor_the_global_generator():
    before = torch.get_rng_state()
    alone = [fitted(seed) for seed in range(4)]
    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(fitted, range(4))) == alone
    assert len(set(alone)) == 4
    assert torch.equal(torch.get_rng_state(), before)


def test_stored_weights_are_a_plain_copy_with_the_buffers():
    def make():
        return torch.nn.Sequential(line(), torch.nn.BatchNorm1d(1))

    network, inputs = make(), torch.arange(4.0)[:, None]
    network(inputs)
    expected, weights = network.eval()(inputs), weights_of(network)
    network[0].bias.data.fill_(9)
    assert all(type(array) is np.ndarray for array in weights.values())
    assert torch.equal(with_weights(make, weights).cpu()(inputs), expected)


def test_training_leaves_no_folder_and_no_warning(tmp_path):
    program = (
        "import numpy; from anomaly_core.detectors.pool.usad import Usad;"
        "usad = Usad(epochs=2); usad.fit_windows(numpy.eye(9)); print(len(usad.losses['validation']))"
    )
    env = {name: value for name, value in os.environ.items() if not name.startswith("TORCH")} | {
        "TMPDIR": str(tmp_path)
    }
    done = subprocess.run([sys.executable, "-c", program], env=env, capture_output=True, text=True)
    assert (done.stdout, done.stderr, list(tmp_path.iterdir())) == ("2\n", "", [])
