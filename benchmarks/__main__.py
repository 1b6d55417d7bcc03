import importlib
import os
import platform
import sys

PARTS = (
    "models",
    "searches",
    "network_search",
    "simulated_wakeup",
    "orchestra",
    "csma",
    "advertise",
    "stacks",
    "studies",
    "explorer",
    "safe_picks",
    "holds",
    "scaling",
    "parallel",
    "trace_loading",
    "current_loading",
    "approximation",
)

if unknown := set(sys.argv[1:]) - set(PARTS):
    sys.exit(f"unknown benchmark {unknown.pop()}; choose from {', '.join(PARTS)}")
print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
for name in sys.argv[1:] or PARTS:
    print(f"\n## {name}\n", flush=True)
    importlib.import_module(f"benchmarks.{name}").main()
