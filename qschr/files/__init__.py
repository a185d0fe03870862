"""Problem files and array files, read into plain validated records."""

from qschr.files.arrays import read_array
from qschr.files.problem import read_problem_file
from qschr.files.records import OdeTable, Part, ProblemFile, TransportTable, WaveTable

__all__ = [
    "OdeTable",
    "Part",
    "ProblemFile",
    "TransportTable",
    "WaveTable",
    "read_array",
    "read_problem_file",
]
