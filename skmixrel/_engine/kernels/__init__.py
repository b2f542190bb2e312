"""Kernels: one component's log-likelihood on a block of rows, for each shape of row."""

from skmixrel._engine.kernels.base import Kernel
from skmixrel._engine.kernels.columns import ColumnsKernel
from skmixrel._engine.kernels.pairs import PairKernel
from skmixrel._engine.kernels.power_law import PowerLawKernel

__all__ = ["ColumnsKernel", "Kernel", "PairKernel", "PowerLawKernel"]
