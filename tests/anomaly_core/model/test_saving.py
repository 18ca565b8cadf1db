import gc
import weakref

import numpy as np
import pytest

from anomaly_core.errors import InputError
from anomaly_core.model.saving import load_state, save_state


def test_a_saved_array_is_freed_without_the_garbage_collector(tmp_path):
    state = {"history": np.zeros(10)}
    array = weakref.ref(state["history"])
    gc.disable()
    try:
        save_state(tmp_path, state)
        del state
        assert array() is None
    finally:
        gc.enable()


def test_arrays_of_every_kind_load_as_numpy_loads_them_and_can_be_changed(tmp_path):
    record = np.dtype([("on", bool), ("levels", float, (2, 3))], align=True)
    arrays = [np.arange(6.0).reshape(2, 3).T, np.zeros((0, 4), np.int16), np.array(7), np.array(["é", "b\n"])]
    arrays += [np.ones(2, record), np.ones(1, [(f"field {number}", "f4") for number in range(100)])]
    save_state(tmp_path, {"parts": arrays})
    with np.load(tmp_path / "arrays.npz") as archive:
        for loaded, name in zip(load_state(tmp_path)["parts"], archive, strict=True):
            np.testing.assert_array_equal(loaded, archive[name], strict=True)
            assert loaded.flags.writeable
            assert loaded.flags.aligned


def test_pickled_objects_are_never_loaded(tmp_path):
    save_state(tmp_path, {"part": np.zeros(1)})
    np.savez(tmp_path / "arrays.npz", **{"0": np.array([{"a": 1}])})
    with pytest.raises(InputError, match="no usable model"):
        load_state(tmp_path)
