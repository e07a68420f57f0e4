"""Runs an ONNX graph. The only module that calls onnxruntime."""

from collections.abc import Mapping

import numpy as np
import onnxruntime

from edge.arrays import FloatArray, Tensor

# `edge/__init__.py` stops the uploader. This also silences the builds that trace to Windows.
onnxruntime.disable_telemetry_events()


class GraphError(RuntimeError):
    pass


class Graph:
    """Takes the features of one issue and gives its 48 expected shares of capacity."""

    def __init__(self, onnx_model: bytes) -> None:
        options = onnxruntime.SessionOptions()
        # The graphs are small: threads and memory pools would cost more than they save.
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.enable_cpu_mem_arena = False
        options.log_severity_level = 4
        try:
            self._session = onnxruntime.InferenceSession(
                onnx_model, options, providers=["CPUExecutionProvider"], enable_fallback=False
            )
        except Exception as error:  # onnxruntime's errors share no narrower base
            raise GraphError(f"onnxruntime cannot load its graph: {error}") from error
        self.groups: tuple[str, ...] = tuple(given.name for given in self._session.get_inputs())

    def run(self, features: Mapping[str, Tensor]) -> FloatArray:
        """One row for each issue. They run one by one, so that no result depends on its batch."""
        rows = []
        for issue in range(len(features[self.groups[0]])):
            feed = {group: features[group][issue : issue + 1] for group in self.groups}
            rows.append(self._run(feed)[0])
        return np.array(rows)

    def run_rows(self, rows: Tensor) -> FloatArray:
        """For a graph that gives one number for each row of its only input."""
        return self._run({self.groups[0]: rows})[:, 0]

    def run_branch(self, name: str, rows: Tensor) -> FloatArray:
        """For a graph that stacks the outputs of several networks, each with its own input."""
        # Each of the other networks gets one row of zeros, and gives one row that is dropped.
        inputs = self._session.get_inputs()
        feed = {given.name: np.zeros((1, given.shape[1]), np.float32) for given in inputs}
        # A lone row takes another routine of the library, which rounds differently.
        feed[name] = rows if len(rows) > 1 else np.vstack([rows, feed[name]])
        first = self.groups.index(name)
        return self._run(feed)[first : first + len(rows)]

    def _run(self, feed: Mapping[str, Tensor]) -> FloatArray:
        try:
            result = np.array(self._session.run(None, feed)[0], dtype=np.float64)
        except Exception as error:
            raise GraphError(f"its graph failed: {error}") from error
        if not np.isfinite(result).all():
            raise GraphError("its graph gave values that are not numbers")
        return result
