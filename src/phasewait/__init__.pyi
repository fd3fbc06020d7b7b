from .accuracy import Status as Status
from .ensembles.sweep import sweep as sweep
from .ensembles.table import Table as Table
from .errors import InputError as InputError
from .inference.exact import ExactInference as ExactInference
from .inference.exact import infer_exact as infer_exact
from .inference.fitting.fit import fit as fit
from .inference.fitting.result import Fit as Fit
from .inference.jackknife import Estimate as Estimate
from .inference.recorded import infer as infer
from .inference.result import Inference as Inference
from .io.events_reader import read_events as read_events
from .io.events_writer import write_events as write_events
from .io.hdf5_tables import read_results as read_results
from .model.file import load_network as load_network
from .model.network import Network as Network
from .plotting.results import plot as plot
from .records.record import Record as Record
from .records.record import make_level_record as make_level_record
from .records.record import make_record as make_record
from .records.simulation import simulate as simulate
from .solvers.solution import Solution as Solution
from .solvers.solution import solve as solve

__version__: str
