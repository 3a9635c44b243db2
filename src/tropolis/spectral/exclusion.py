"""The exclusion process, the ring's counterpart with whole vehicles."""

from tropolis.errors import TropolisError, check_whole
from tropolis.memory import require_memory


def exclusion_process(word: str, steps: int) -> list[str]:
    """Move whole vehicles round a ring: in each step, all with a free cell ahead advance.

    Args:
        word: The ring's cells, with 1 for a vehicle and 0 for a free cell. Vehicles move to the
            right, and from the last cell to the first.
        steps: How many times to apply the rule 10 → 01.

    Returns:
        The word itself, and then the word after each step.

    Example:
        >>> tp.exclusion_process("1100", 2)
        ['1100', '1010', '0101']
    """
    if not isinstance(word, str) or not word or set(word) - {"0", "1"}:
        raise TropolisError(f"A word is made of 0 and 1, such as '1101001001'; got {word!r:.40}.")
    steps = check_whole("steps", steps, 0)
    require_memory(steps * (len(word) + 60), f"A list of {steps:,} words", "Use fewer steps.")
    words = [word]
    for _ in range(steps):
        word = (word[-1] + word + word[0]).replace("10", "01")[1:-1]
        words.append(word)
    return words
