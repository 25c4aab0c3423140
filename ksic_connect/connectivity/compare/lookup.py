"""From the names of a protocol and a method to their code."""

from pkgutil import resolve_name

from ksic_connect.connectivity.compare.default_protocol import DefaultProtocol
from ksic_connect.connectivity.compare.methods import find_method
from ksic_connect.connectivity.compare.paper_protocol import PaperProtocol
from ksic_connect.connectivity.model.site_model import SiteModel
from ksic_connect.connectivity.prepare.prepared_site import allows_dense
from ksic_connect.connectivity.prepare.training_set import TrainingSet
from ksic_connect.data.settings import Analysis
from ksic_connect.errors import NotEstimableError

_PROTOCOLS = {"default": DefaultProtocol(), "paper": PaperProtocol()}


def protocol_of(analysis: Analysis) -> DefaultProtocol:
    """The protocol that an analysis names."""
    return _PROTOCOLS[analysis.protocol]


def fit_method(name: str, training: TrainingSet) -> SiteModel:
    """Fit one method of the table.

    Raises
    ------
    InputError
        If the name is unknown.
    NotEstimableError
        If the method has no answer for these scans. The message is the status.
    """
    protocol = training.analysis.protocol
    method = find_method(name, protocol)
    if method.needs_dense and not allows_dense(training.space):
        raise NotEstimableError("needs a dense matrix over all regions or voxels")
    return resolve_name(method.fits[protocol])(training, **method.arguments)
