"""Writes any library's regression trees into a graph."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from trainer.graphs.builder import GraphBuilder


class Tree(NamedTuple):
    """One entry for each node, the root first. A row goes left if its feature is <= the limit."""

    is_leaf: ArrayLike
    feature: ArrayLike
    limit: ArrayLike
    left: ArrayLike
    right: ArrayLike
    value: ArrayLike


def emit_trees(graph: GraphBuilder, rows: str, trees: Sequence[Tree], base: float = 0.0) -> str:
    """The sum of the trees. Rows must hold no NaN."""
    leaf, feature, exact, left, right, value = (
        np.concatenate(parts) for parts in zip(*trees, strict=True)
    )
    leaf, sizes = leaf.astype(bool), [np.size(tree.is_leaf) for tree in trees]
    tree_ids = np.repeat(np.arange(len(trees)), sizes)
    node_ids = np.concatenate([np.arange(size) for size in sizes])
    # Round down, so that a float32 input takes the branch that it took in float64.
    limits = exact.astype(np.float32)
    limits = np.where(limits > exact, np.nextafter(limits, -np.inf), limits)
    return graph.op(
        "TreeEnsembleRegressor",
        rows,
        domain="ai.onnx.ml",
        n_targets=1,
        base_values=[base],
        nodes_treeids=tree_ids.tolist(),
        nodes_nodeids=node_ids.tolist(),
        nodes_featureids=np.where(leaf, 0, feature).astype(int).tolist(),
        nodes_modes=np.where(leaf, "LEAF", "BRANCH_LEQ").tolist(),
        nodes_values=limits.tolist(),
        nodes_truenodeids=np.where(leaf, 0, left).astype(int).tolist(),
        nodes_falsenodeids=np.where(leaf, 0, right).astype(int).tolist(),
        target_treeids=tree_ids[leaf].tolist(),
        target_nodeids=node_ids[leaf].tolist(),
        target_ids=[0] * int(leaf.sum()),
        target_weights=value[leaf].astype(float).tolist(),
    )
