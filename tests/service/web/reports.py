"""Reports made without a server, and read without a browser."""

import base64
import gzip
import json
import re
from html import unescape

from firmpoint.service.analysis.replay import ReplayRequest, run_replay
from firmpoint.service.jobs.requests import STUDY_REQUEST
from firmpoint.service.web.report import render_report
from tests.studies.helpers import run


def report_of(document, series=None, **options):
    if "kind" in document:
        return render_report(STUDY_REQUEST.validate_python(document), run(document, series), **options)
    request = ReplayRequest.model_validate(document)
    return render_report(request, *run_replay(request, series or {}), **options)


def charts_in(html):
    packed = re.findall(r'data-chart="([^"]+)"', html)
    charts = [json.loads(gzip.decompress(base64.b64decode(each))) for each in packed]
    return {chart["title"]: chart for chart in charts}


def text_of(html):
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", html)).split())
