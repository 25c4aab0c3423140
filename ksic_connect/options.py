"""What to fit and compare. Light to import, so that the command line starts at once."""

from dataclasses import dataclass

from ksic_connect.errors import InputError

PAPER_METHODS = ("naive", "naive-vecchia", "naive-vecchia-cor", "mle", "ksic-random", "ksic-cor")
# These have no definition in the paper's protocol: they work on a band's spectrum.
BAND_METHODS = ("ksic-shrunk", "ksic-pooled", "ledoit-wolf", "glasso")
METHODS = (*PAPER_METHODS, *BAND_METHODS, "mmcd", "banded", "kronecker-glasso")
PROTOCOLS = ("default", "paper")


@dataclass(frozen=True)
class Analysis:
    """The options that shape a site's results.

    Attributes
    ----------
    methods : tuple of str
        Those to compare. Empty for the protocol's usual ones.
    protocol : {"default", "paper"}
    pool : bool
        Whether sites borrow from each other or from saved models.
    seed : int
    trials : int
        Random splits per site; zero for no comparison.
    n_networks : int
    nugget : float
        Relative, and used only where a fit is singular without it. Absolute in the paper's protocol.
    connectomes : bool
        Whether to write one connectome per scan.
    """

    methods: tuple[str, ...] = ()
    protocol: str = "default"
    pool: bool = False
    seed: int = 0
    trials: int = 5
    n_networks: int = 12
    nugget: float = 1e-6
    connectomes: bool = False

    def __post_init__(self) -> None:
        for method in self.compared:
            if method not in METHODS:
                raise InputError(f"There is no method {method!r}. Choose from {', '.join(METHODS)}.")
            if self.protocol == "paper" and method in BAND_METHODS:
                raise InputError(
                    f"{method} is not part of the paper's protocol. Drop it, or drop --protocol paper."
                )

    @property
    def compared(self) -> tuple[str, ...]:
        """The methods of the comparison, in order."""
        usual = PAPER_METHODS if self.protocol == "paper" else (*PAPER_METHODS, "ksic-shrunk", "ledoit-wolf")
        return tuple(dict.fromkeys([*(self.methods or usual), *(["ksic-pooled"] if self.pool else [])]))
