"""From a network file, or its content as a dictionary, to its networks."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

from phasewait.model.family import Family
from phasewait.model.network import Network
from phasewait.model.schema import Description, describe, read_description
from phasewait.support.data_document import DataDocument
from phasewait.support.document import Document
from phasewait.support.errors import InputError

FixedParameters = Mapping[str, float | str] | None
NetworkSource = str | PathLike[str] | Mapping[str, Any]  # a network file, or its content


def load_network(path: str | PathLike[str], parameters: FixedParameters = None) -> Network:
    """Read one network from a network file.

    Parameters
    ----------
    path : path
        The YAML file.
    parameters : dict, optional
        Numbers or expressions that replace the file's parameters. Random and grid parameters must
        all be fixed in this way. An unknown parameter that is not fixed takes its `start`.

    Returns
    -------
    Network

    Raises
    ------
    InputError
        For a bad file, with the line and the cause.

    Examples
    --------
    >>> load_network("examples/enzyme.yaml")
    <Network examples/enzyme.yaml: 3 states, 3 edge(s), observed bind+ bind-, period 2>
    """
    return single_network(read_description(path).with_parameters(parameters or {}))


def make_network(description: Mapping[str, Any], parameters: FixedParameters = None) -> Network:
    """Make one network from the content of a network file, given as a dictionary.

    Parameters
    ----------
    description : dict
        The keys of a network file. Values may be numbers, text, lists, tuples and NumPy arrays.
    parameters : dict, optional
        Numbers or expressions that replace its parameters, as in `load_network`.

    Returns
    -------
    Network

    Raises
    ------
    InputError
        For all that a file is refused for, with the key at fault.

    Examples
    --------
    >>> edges = [{"between": (i, (i + 1) % 5), "force": 1, "observed": i == 0} for i in range(5)]
    >>> make_network({"period": 1, "energies": {0: "sin(2*pi*t)"}, "edges": edges})
    <Network network: 5 states, 5 edge(s), observed A+ A-, period 1>
    """
    if not isinstance(description, Mapping):
        cause = f"the description must be a dictionary, not {type(description).__name__}"
        raise InputError(f"{cause}. `load_network` reads a file")
    return single_network(description_of(description).with_parameters(parameters or {}))


def description_of(network: NetworkSource) -> Description:
    """Check a network file, or a dictionary with the content of one."""
    if isinstance(network, Mapping):
        return describe(DataDocument(network, "network"))
    if not isinstance(network, str | PathLike):
        cause = "the network must be the path of a network file, or its content as a dictionary"
        raise InputError(f"{cause}, not {type(network).__name__}")
    return read_description(network)


def single_network(description: Description) -> Network:
    """The network of a description that has no random or grid parameter."""
    if names := list(description.varying):
        cause = (
            f"this describes many networks, as it varies {', '.join(names)}. Fix each with "
            f"`--set {names[0]}=VALUE` (`parameters=` in Python), or use `phasewait sweep`"
        )
        raise description.error(cause, "parameters", names[0])
    return Family(description).draw(0, 0, 1)[0]


def load_family(network: NetworkSource, parameters: FixedParameters = None) -> Family:
    """Read all that a file describes: one network, a random ensemble or a grid."""
    return Family(description_of(network).with_parameters(parameters or {}))


def parse_family(text: str, name: str = "network") -> Family:
    """Read the networks that the text of a network file describes. Errors call the file `name`.

    >>> parse_family("edges: [{between: [a, b], rates: [2, 3], observed: L}]").draw(0, 0, 1)[0]
    <Network network: 2 states, 1 edge(s), observed L+ L-, constant rates>
    """
    return Family(describe(Document(text, name)))
