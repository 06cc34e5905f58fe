"""Write a formula as an ONNX model in doubles, from operators that onnxruntime has for those."""

import json
from typing import Any

import numpy as np

from mcdist.compiled.radial import SMOOTH, TWICE
from mcdist.formulas.graph import Formula
from mcdist.formulas.legend import Legend
from mcdist.util.arrays import Array

_OPSET, _IR_VERSION = 17, 8
_SAME = {
    "exp": "Exp",
    "log": "Log",
    "sqrt": "Sqrt",
    "sin": "Sin",
    "add": "Add",
    "subtract": "Sub",
    "multiply": "Mul",
    "divide": "Div",
    "minimum": "Min",
    "maximum": "Max",
    "linear": "MatMul",
}


def serialised(formula: Formula, legend: Legend) -> bytes:
    try:
        import onnx
    except ImportError:
        raise ValueError(
            "Writing ONNX needs the package onnx. Run `pip install onnx`, or export to .c or .py."
        ) from None
    writer, names, steps = _Writer(onnx), dict[Formula, str](), list(formula.steps())
    for step in steps:
        names[step] = writer.add(step, [names[own] for own in step.arguments])
    writer.nodes.append(onnx.helper.make_node("Identity", [names[formula]], ["y"]))
    d = next(step.width for step in steps if step.operation == "input")
    x, y = (
        onnx.helper.make_tensor_value_info(name, onnx.TensorProto.DOUBLE, ["k", width])
        for name, width in (("x", d), ("y", formula.width))
    )
    model = onnx.helper.make_model(
        onnx.helper.make_graph(writer.nodes, "surrogate", [x], [y], writer.arrays),
        opset_imports=[onnx.helper.make_opsetid("", _OPSET)],
        ir_version=_IR_VERSION,
        producer_name="mcdist",
        doc_string="\n".join(legend.lines()),
    )
    onnx.helper.set_model_props(
        model, {key: json.dumps(own) for key, own in legend._asdict().items()}
    )
    return bytes(model.SerializeToString())


class _Writer:
    """Operands are the names of tensors, or arrays and numbers."""

    def __init__(self, onnx: Any) -> None:
        self._onnx = onnx
        self.nodes: list[Any] = []
        self.arrays: list[Any] = []

    def _name(self, operand: str | Array | float) -> str:
        if isinstance(operand, str):
            return operand
        values = np.asarray(operand)
        values = values.astype(np.int64 if values.dtype.kind == "i" else np.float64)
        self.arrays.append(self._onnx.numpy_helper.from_array(values, f"c{len(self.arrays)}"))
        return f"c{len(self.arrays) - 1}"

    def __call__(self, operator: str, *operands: str | Array | float, **attributes: Any) -> str:
        inputs, name = list(map(self._name, operands)), f"v{len(self.nodes)}"
        self.nodes.append(self._onnx.helper.make_node(operator, inputs, [name], **attributes))
        return name

    def _double(self, truth: str) -> str:
        return self("Cast", truth, to=self._onnx.TensorProto.DOUBLE)

    def add(self, step: Formula, arguments: list[str]) -> str:
        if step.operation in _SAME:
            return self(_SAME[step.operation], *arguments, *step.data)
        match step.operation:
            case "input":
                return "x"
            case "constant":
                # As a row: onnxruntime folds a lone number into a matrix product as a float.
                return self._name(step.data[0][None])
            case "less":
                return self._double(self("Less", *arguments))
            case "take":
                return self("Gather", arguments[0], step.data[0], axis=1)
            case "join":
                return self("Concat", *arguments, axis=1)
        rule = {
            "expm1": self._expm1,
            "log1p": self._log1p,
            "radial": self._radial,
            "products": self._products,
            "table": self._table,
        }[step.operation]
        return str(rule(*arguments, *step.data))  # type: ignore[operator]

    def _expm1(self, x: str) -> str:
        return self("Mul", self("Tanh", self("Mul", x, 0.5)), self("Add", self("Exp", x), 1.0))

    def _log1p(self, x: str) -> str:
        """The logarithm of the rounded sum, less the first-order effect of that rounding."""
        u = self("Add", x, 1.0)
        rounding = self("Sub", self("Sub", u, 1.0), x)
        return self("Sub", self("Log", u), self("Div", rounding, u))

    def _radial(self, t: str, family: int, metric: Array, centres: Array, weights: Array) -> str:
        gaps = self("Sub", self("Unsqueeze", self("MatMul", t, metric), np.array([1])), centres)
        s = self("ReduceSum", self("Mul", gaps, gaps), np.array([2]), keepdims=0)
        if family == SMOOTH:
            u = self("Div", 2.0, self("Add", s, 2.0))
            return self("MatMul", self("Mul", u, u), weights)
        r = self("Sqrt", self("Mul", s, 5.0 if family == TWICE else 2.0))
        u = self("Div", 4.0, self("Add", r, 4.0))
        v, square = self("Mul", r, u), self("Mul", u, u)
        if family == TWICE:
            v = self("Add", v, self("Mul", self("Mul", v, v), 5 / 12))
        return self(
            "MatMul", self("Mul", self("Mul", square, square), self("Add", v, 1.0)), weights
        )

    def _products(self, factors: str, columns: Array, coefficients: Array) -> str:
        terms = self("Gather", factors, columns[:, 0], axis=1)
        for slot in columns.T[1:]:
            terms = self("Mul", terms, self("Gather", factors, slot, axis=1))
        return self("MatMul", terms, coefficients)

    def _table(self, x: str, knots: Array, coefficients: Array) -> str:
        """By bisection, among knots that are padded to a power of 2."""
        size, integer = 2 ** len(coefficients).bit_length(), self._onnx.TensorProto.INT64
        starts = self._name(
            np.pad(knots[:-1], (0, size - len(coefficients)), constant_values=np.inf)
        )
        pieces = self("Cast", self("Less", x, -np.inf), to=integer)
        while size := size // 2:
            start = self("Gather", starts, self("Add", pieces, size))
            is_past = self("Cast", self("Not", self("Less", x, start)), to=integer)
            pieces = self("Add", pieces, self("Mul", is_past, size))
        pieces = self("Min", pieces, len(coefficients) - 1)
        way = self("Sub", x, self("Gather", starts, pieces))
        share = self(
            "Min", self("Max", self("Div", way, self("Gather", np.diff(knots), pieces)), 0.0), 1.0
        )
        y = self("Gather", coefficients[:, -1], pieces)
        for column in coefficients.T[-2::-1]:
            y = self("Add", self("Mul", y, share), self("Gather", column, pieces))
        return y
