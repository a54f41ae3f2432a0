"""The view that `gridsite ui` links to: a sweep's median curves, overlaid. MLflow keeps it in a tag."""

import json

VIEW_NAME = "gridsite-medians"
VIEW_TAG = f"mlflow.sharedViewState.{VIEW_NAME}"


def view_state(median_keys: list[str]) -> str:
    shown = {"deleted": False, "isGenerated": False}
    section = {
        "uuid": "medians",
        "name": "Median of each optimiser, by evaluations",
        "display": True,
        "columns": 1,
    }
    chart = {"uuid": "curves", "type": "LINE", "metricSectionId": "medians", "displayName": "Best so far"}
    lines = {"metricKey": median_keys[0], "selectedMetricKeys": median_keys, "displayPoints": False}
    axes = {"xAxisKey": "step", "xAxisScaleType": "log", "scaleType": "linear", "lineSmoothness": 0}
    return json.dumps(
        {
            "compareRunSections": [section | shown | {"isReordered": False}],
            "compareRunCharts": [chart | shown | lines | axes],
            "isAccordionReordered": True,
        }
    )


def runs_link(address: str, experiment_id: str, *, has_view: bool) -> str:
    page = f"experiments/{experiment_id}/runs" if experiment_id else "experiments"
    view = f"&compareRunsMode=CHART&viewStateShareKey={VIEW_NAME}" if has_view else ""
    return f"{address.rstrip('/')}/#/{page}?workflowType=machine_learning{view}"
