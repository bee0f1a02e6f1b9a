import json
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[3]
PROMETHEUS = ROOT / "deploy" / "prometheus"


def read(path):
    return yaml.safe_load((ROOT / path).read_text())


DASHBOARDS = [json.loads(path.read_text()) for path in sorted(ROOT.glob("grafana/dashboards/*.json"))]
RULES = [rule for group in read(PROMETHEUS / "alerts.yml")["groups"] for rule in group["rules"]]
