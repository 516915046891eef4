"""The caches on disk save work, and no state of theirs changes a result."""

import json
import os
import signal
import subprocess
import sys

import dense
import jax
import pytest
from compare import approx

import qec_tn as qec
from qec_tn._util.disk_cache import programs, store

pytestmark = pytest.mark.usefixtures("compiled")

JOB = """
import json, jax
import qec_tn as qec
from qec_tn.network.order import optimizer as path_search

jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
path_search._WORTH_STORING = 0
events, search = [], path_search._searched
jax.monitoring.register_event_listener(lambda name, **_: events.append(name.split("/")[-1]))
path_search._searched = lambda *given: events.append("search") or search(*given)
code, noise = qec.codes.five_qubit(), qec.noise.amplitude_damping(0.1)
settings = dict(jax.config.values)
channel = qec.conditional_channels(code, noise, "XIIII")
assert jax.config.values == settings
print(json.dumps([channel.ptm.tolist(), events]))
"""

HOSTS_OWN_PROGRAM = """
events.clear()
jax.jit(lambda x: x * 3)(1.0)
assert not {"cache_hits", "cache_misses"} & set(events)
"""

# The child is forked, and the parent killed, just as a program is about to be stored.
KILLED = """
import os, signal, jax

def interrupt(name, **_):
    if name.endswith("cache_misses"):
        if (child := os.fork()) == 0:
            os._exit(jax.config.jax_compilation_cache_dir is not None)
        print(os.waitpid(child, 0)[1], flush=True)
        os.kill(os.getpid(), signal.SIGTERM)

jax.monitoring.register_event_listener(interrupt)
"""


def start(folder, script=JOB, **environment):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    environment = os.environ | {"QEC_TN_CACHE": str(folder)} | environment
    return subprocess.Popen([sys.executable, "-c", script], env=environment, **options)


def events_of(process):
    """After checking its result."""
    output, messages = process.communicate()
    assert (process.returncode, messages) == (0, "")
    ptm, events = json.loads(output)
    expected = dense.Dense(qec.codes.five_qubit(), [dense.damping(0.1)] * 5).ptm("XIIII")
    assert ptm == approx(expected, abs=1e-14)
    return set(events) & {"search", "cache_hits", "cache_misses"}


def test_a_later_process_neither_searches_nor_compiles_until_the_cache_is_damaged(tmp_path):
    for process in [start(tmp_path), start(tmp_path, JOB + HOSTS_OWN_PROGRAM)]:
        events_of(process)
    assert events_of(start(tmp_path)) == {"cache_hits"}
    for entry in filter(os.path.isfile, tmp_path.rglob("*")):
        data = bytearray(entry.read_bytes())
        data[-5] ^= 1
        entry.write_bytes(data)
    assert events_of(start(tmp_path)) == {"search", "cache_misses"}
    assert events_of(start(tmp_path)) == {"cache_hits"}


def test_a_killed_process_leaves_nothing_that_the_next_does_not_remove(tmp_path, monkeypatch):
    (temporary := tmp_path / "temporary").mkdir()
    process = start(tmp_path / "cache", KILLED + JOB, TMPDIR=str(temporary))
    assert (process.communicate()[0], process.returncode) == ("0\n", -signal.SIGTERM)
    assert not list(temporary.iterdir())
    (left,) = tmp_path.glob("cache/*/compiling/*")
    monkeypatch.setenv("QEC_TN_CACHE", str(tmp_path / "cache"))
    with programs.kept():
        programs.expect("a network")
    assert not list(left.parent.iterdir())
    assert jax.config.jax_compilation_cache_dir is None


@pytest.mark.parametrize("options", ["", pytest.param("--shots 500", marks=pytest.mark.slow)])
def test_the_command_line_starts_warm(tmp_path, options):
    line = f"-m qec_tn run three_qubit --noise amplitude_damping:0.3 {options}"
    environment = os.environ | {
        "QEC_TN_CACHE": str(tmp_path),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
        "JAX_LOG_COMPILES": "1",
    }
    command = [sys.executable, *line.split()]
    cold, warm = (
        subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
        for _ in range(2)
    )
    assert warm.stdout == cold.stdout
    kept = len(list(tmp_path.glob("*/programs-*/*")))
    assert [run.stderr.count("cache hit") for run in (cold, warm)] == [0, kept]
    assert kept >= 1 + bool(options)


def test_a_cache_that_cannot_be_written(tmp_path):
    # A file in the way stops even the superuser, whom permissions do not.
    (tmp_path / "file").write_text("mine")
    assert "search" in events_of(start(tmp_path / "file"))
    assert (tmp_path / "file").read_text() == "mine"


def test_a_users_own_compilation_cache_is_kept(tmp_path):
    events_of(start(tmp_path / "ours", JAX_COMPILATION_CACHE_DIR=str(tmp_path / "theirs")))
    assert list((tmp_path / "theirs").iterdir())
    assert [folder.name for folder in tmp_path.glob("ours/*/*")] == ["paths"]


def test_where_the_cache_lives(tmp_path, monkeypatch):
    assert store.folder("paths") is None
    monkeypatch.delenv("QEC_TN_CACHE")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert store.folder("paths") == tmp_path / "qec_tn" / f"{qec.__version__}-format-1" / "paths"


@pytest.mark.parametrize("kept", [0, 10, 32, 35])
def test_a_cut_or_renamed_entry_is_absent(tmp_path, kept):
    entry = tmp_path / "entry"
    store.write(entry, b"content")
    assert store.read(entry) == b"content"
    (tmp_path / "other").write_bytes(entry.read_bytes())
    entry.write_bytes(entry.read_bytes()[:kept])
    assert (store.read(entry), store.read(tmp_path / "other")) == (None, None)


def test_the_oldest_entries_make_room(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "_MAX_FOLDER_BYTES", 300)
    for age in range(5):
        store.write(tmp_path / str(age), bytes(60))
        os.utime(tmp_path / str(age), (age, age))
    assert sorted(os.listdir(tmp_path)) == ["2", "3", "4"]
