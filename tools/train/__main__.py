import sys
from pathlib import Path

if __name__ == "__main__":
    sys.path[0] = str(Path(__file__).resolve().parents[2])
    from tools import run_one_of

    stills = ["ablation", "context", "eye", "filter", "quality", "refiner"]
    run_one_of("tools.train", [*stills, "exact-photo", "exact-screen", "repack-ans", "repack-model", "video"])
