"""The places at which a text can be read in two ways, and which way is taken at each."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Fork:
    """A place with two readings. `text` is empty where the place is a name, wherever it stands.

    Unless the fork is `even`, the first reading is the custom, and the second is a likely slip.
    """

    question: str
    text: str = ""
    position: int = 0
    even: bool = True


@dataclass
class Choices:
    """Takes the second reading at the forks in `turned`, and lists all forks in `met`."""

    turned: Collection[Fork] = ()
    met: dict[Fork, None] = field(default_factory=dict)
    spellings: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # ab as (a, b)

    def second(self, question: str, text: str = "", position: int = 0, even: bool = True) -> bool:
        """Whether the second reading is the one to take."""
        fork = Fork(question, text, position, even)
        self.met[fork] = None
        return fork in self.turned
