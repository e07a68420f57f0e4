"""Writes ONNX graphs one operation at a time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import onnx
from numpy.typing import ArrayLike
from onnx import TensorProto, helper, numpy_helper

from edge.hourly.forecast import HORIZON_H

# The oldest onnxruntime that controllers may have, 1.20, accepts these.
IR_VERSION = 9
OPSETS = {"": 17, "ai.onnx.ml": 3}


class GraphBuilder:
    """Tensors go by their names. An array given as an operand becomes a float32 constant."""

    def __init__(self) -> None:
        self._inputs: list[onnx.ValueInfoProto] = []
        self._nodes: list[onnx.NodeProto] = []
        self._constants: list[TensorProto] = []

    def input(self, name: str, shape: Sequence[int], axis: str = "n") -> str:
        """An input with a leading axis of any length. Axes of one name are equally long."""
        self._inputs.append(helper.make_tensor_value_info(name, TensorProto.FLOAT, [axis, *shape]))
        return name

    def constant(self, values: ArrayLike, dtype: type = np.float32) -> str:
        name = f"c{len(self._constants)}"
        self._constants.append(numpy_helper.from_array(np.asarray(values, dtype=dtype), name))
        return name

    def op(self, kind: str, *operands: str | ArrayLike, **attributes: Any) -> str:
        names = [given if isinstance(given, str) else self.constant(given) for given in operands]
        output = f"t{len(self._nodes)}"
        self._nodes.append(helper.make_node(kind, names, [output], **attributes))
        return output

    def smallest(self, rows: str, count: int) -> str:
        """The positions of each row's `count` smallest values."""
        outputs = [f"t{len(self._nodes)}", f"t{len(self._nodes)}i"]
        names = [rows, self.constant([count], np.int64)]
        self._nodes.append(helper.make_node("TopK", names, outputs, largest=0))
        return outputs[1]

    def affine(self, rows: str, weights: ArrayLike, bias: ArrayLike) -> str:
        return self.op("Add", self.op("MatMul", rows, weights), bias)

    def reshape(self, tensor: str, *shape: int) -> str:
        return self.op("Reshape", tensor, self.constant(shape, np.int64))

    def columns(self, tensor: str, positions: ArrayLike) -> str:
        return self.op("Gather", tensor, self.constant(positions, np.int64), axis=-1)

    def sum_last(self, tensor: str) -> str:
        return self.op("ReduceSum", tensor, self.constant([-1], np.int64), keepdims=1)

    def finish(self, output: str, width: int = HORIZON_H) -> bytes:
        self._nodes.append(
            helper.make_node("Identity", [self.reshape(output, -1, width)], ["share"])
        )
        result = helper.make_tensor_value_info("share", TensorProto.FLOAT, ["n", width])
        graph = helper.make_graph(self._nodes, "sunstead", self._inputs, [result], self._constants)
        model = helper.make_model(
            graph,
            ir_version=IR_VERSION,
            opset_imports=[helper.make_opsetid(*opset) for opset in OPSETS.items()],
            producer_name="sunstead",
        )
        onnx.checker.check_model(model)
        return bytes(model.SerializeToString())
