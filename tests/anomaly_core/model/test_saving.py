import gc
import weakref

import numpy as np

from anomaly_core.model.saving import save_state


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
