import sys
from pathlib import Path

if __name__ == "__main__":
    sys.path[0] = str(Path(__file__).resolve().parents[2])
    from tools import run_one_of

    run_one_of("tools.release", ["check-install", "crops", "freeze", "mutate", "patterns", "wheel"])
