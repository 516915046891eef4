"""Decoders that see a whole history, and histories as users write them."""

from collections.abc import Callable
from typing import cast

import numpy as np
from scipy import sparse

from qec_tn._util.caches import keep_last
from qec_tn.algebra import gf2, pauli
from qec_tn.algebra.tableau import Tableau
from qec_tn.decoders.lookup import DecoderLike
from qec_tn.decoders.matching import edges_of, matcher
from qec_tn.symmetry.spaces import all_syndromes

# From rows of histories to the logical classes of their recoveries.
Choose = Callable[[np.ndarray], np.ndarray]
# What one answer costs, in the multiply-adds that take as long.
_ASKING_OPERATIONS, _MATCHING_OPERATIONS = 200_000, 20_000


def is_matching(decoder: object) -> bool:
    return isinstance(decoder, str) and decoder == "matching"


def operations_of(decoder: object) -> int:
    return _ASKING_OPERATIONS if callable(decoder) else _MATCHING_OPERATIONS


def history_decoder(tableau: Tableau, decoder: DecoderLike, is_misread: bool) -> Choose:
    """For 'matching' or a function."""
    if callable(decoder):
        return lambda histories: _asked(tableau, decoder, histories)
    matcher(tableau)  # It explains a missing package, or a code that is no graph.
    return lambda histories: _matched(tableau, is_misread, histories)


def history_texts(tableau: Tableau, histories: np.ndarray) -> list[tuple[str, ...]]:
    space = all_syndromes(tableau)
    texts = np.array(space.texts(np.arange(space.size)), object)
    return list(map(tuple, texts[histories].tolist()))


def _asked(tableau: Tableau, decoder: Callable[..., object], histories: np.ndarray) -> np.ndarray:
    texts = history_texts(tableau, histories)
    answers = dict.fromkeys(texts)
    for history in answers:
        try:
            answers[history] = decoder(history)
        except KeyError as error:
            raise ValueError(_no_answer(history)) from error
        if answers[history] is None:
            raise ValueError(_no_answer(history))
    paulis, _ = pauli.parse_all(map(answers.get, texts), tableau.n, "Recovery")
    syndromes, logical = np.divmod(tableau.coset_numbers(paulis), 4**tableau.k)
    for row in np.flatnonzero(syndromes != histories[:, -1]):
        raise ValueError(
            f"The decoder answers the history {texts[row]!r:.200} with {pauli.spell(paulis[row])}. "
            f"A recovery must have the history's last syndrome, {texts[row][-1]!r}."
        )
    return logical


def _no_answer(history: tuple[str, ...]) -> str:
    return (
        f"The decoder has no recovery for the history {history!r:.200}. With correct='at_end' a "
        "function takes a tuple of syndromes, and needs a recovery for each such tuple."
    )


def _matched(tableau: Tableau, is_misread: bool, histories: np.ndarray) -> np.ndarray:
    """No noise comes between the last reading and the perfect one, which takes its place."""
    rounds = np.delete(histories, -2, axis=1)
    rounds[:, 1:] ^= rounds[:, :-1].copy()
    events = gf2.from_integers(rounds.ravel(), tableau.checks).reshape(len(rounds), -1)
    graph = _space_time_graph(tableau, rounds.shape[1], is_misread)
    return gf2.to_integers(graph(np.ascontiguousarray(events)))


@keep_last(16)
def _space_time_graph(tableau: Tableau, rounds: int, is_misread: bool) -> Choose:
    """From rows of detection events to the bits of logical classes. All edges weigh the same."""
    import pymatching

    n, (paulis, flips) = tableau.n, edges_of(tableau)
    errors = (paulis[:, :, None] * np.eye(n, dtype=np.uint8)).reshape(2 * n, n)
    steps = (sparse.identity(rounds) + sparse.eye(rounds, k=-1)).tocsc()
    in_time = steps[:, : (rounds - 1) * is_misread]
    misreadings = sparse.kron(in_time, sparse.identity(tableau.checks))
    faults = sparse.kron(sparse.identity(rounds), flips.reshape(2 * n, -1).T)
    logical = np.tile(tableau.cosets(errors)[:, tableau.checks :].T, rounds)
    edges = sparse.hstack([faults, misreadings], "csc", np.uint8)
    edges.eliminate_zeros()
    graph = pymatching.Matching.from_check_matrix(
        edges, faults_matrix=np.pad(logical, [(0, 0), (0, misreadings.shape[1])])
    )
    return cast(Choose, graph.decode_batch)
