"""Every parser that can be fuzzed, by its name on the command line."""

from functools import partial

from tools.fuzz import files, hosts, logs, servers
from tools.fuzz.runner import Case

PARSERS: dict[str, Case] = {
    "wire": servers.zmq_wire,
    "iiod": servers.iiod,
    "n210": servers.n210,
    **{kind: partial(files.container, kind) for kind in ("wav", "file-meta", "npy", "mat")},
    "sigmf": files.sigmf,
    "names": files.file_name,
    "response": files.response,
    "log": logs.log,
    "pipe": hosts.pipe,
    "figures": hosts.exchange,
    "entries": hosts.entries,
    "agent": hosts.luggage,
}
