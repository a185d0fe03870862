"""Problem files and array files, read into plain validated records without importing Qualtran."""

from qschr.files.arrays import read_array
from qschr.files.problem import read_problem_file

__all__ = ["read_array", "read_problem_file"]
