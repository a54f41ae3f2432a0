"""The view that `gridsite ui` links to: a sweep's median curves, overlaid. MLflow keeps it in a tag."""

import json

VIEW_NAME = "gridsite-medians"
VIEW_TAG = f"mlflow.sharedViewState.{VIEW_NAME}"


def view_state(median_keys: list[str]) -> str:
    sections, charts = [], []
    for name, keys in (("Medians", median_keys), ("convergence", ["convergence/objective"])):
        shown = {"deleted": False, "isGenerated": False}
        sections.append(
            shown | {"uuid": name, "name": name, "display": True, "columns": 1, "isReordered": False}
        )
        place = {"uuid": f"{name} chart", "type": "LINE", "metricSectionId": name}
        lines = {
            "metricKey": keys[0],
            "selectedMetricKeys": keys,
            "displayPoints": False,
            "lineSmoothness": 0,
        }
        charts.append(
            shown | place | lines | {"xAxisKey": "step", "xAxisScaleType": "log", "scaleType": "linear"}
        )
    return json.dumps(
        {"compareRunSections": sections, "compareRunCharts": charts, "isAccordionReordered": True}
    )


def runs_link(address: str, experiment_id: str, *, has_view: bool) -> str:
    page = f"experiments/{experiment_id}/runs" if experiment_id else "experiments"
    view = f"&compareRunsMode=CHART&viewStateShareKey={VIEW_NAME}" if has_view else ""
    return f"{address.rstrip('/')}/#/{page}?workflowType=machine_learning{view}"
