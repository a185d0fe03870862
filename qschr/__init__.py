from qschr.export.qasm import to_qasm
from qschr.simulation.engine import state_vector
def report(b):
    import types
    from qschr.export.flatten import width
    return types.SimpleNamespace(qubits=width(b))
