"""Exports metrics to the stepwatch at HOST:PORT with OpenTelemetry's official Python SDK."""

import sys

from opentelemetry.exporter.otlp.proto.common.metrics_encoder import encode_metrics
from opentelemetry.exporter.otlp.proto.http import Compression
from opentelemetry.exporter.otlp.proto.http.metric_exporter import OTLPMetricExporter
from opentelemetry.proto.collector.metrics.v1.metrics_service_pb2 import (
    ExportMetricsServiceResponse,
)
from opentelemetry.sdk.metrics import Counter, Histogram, MeterProvider
from opentelemetry.sdk.metrics.export import (
    AggregationTemporality,
    Gauge,
    InMemoryMetricReader,
    MetricExportResult,
    MetricsData,
)
from opentelemetry.sdk.metrics.view import ExponentialBucketHistogramAggregation, View
from opentelemetry.sdk.resources import Resource
from urllib3 import request

URL = f"http://{sys.argv[1]}/v1/metrics"
TOKEN = {"Authorization": "Bearer open-sesame"}
SECOND = 1_000_000_000


def retimed(data: MetricsData, step: int) -> MetricsData:
    """Puts the points two seconds apart, so that their rates are exact."""
    for metric in data.resource_metrics[0].scope_metrics[0].metrics:
        for point in metric.data.data_points:
            end = (1_700_000_002 + 2 * step) * SECOND
            object.__setattr__(point, "time_unix_nano", end)
            if not isinstance(metric.data, Gauge):
                object.__setattr__(point, "start_time_unix_nano", end - 2 * SECOND)
    return data


def export(name: str, temporality: AggregationTemporality) -> MetricsData:
    reader = InMemoryMetricReader(
        preferred_temporality={Counter: temporality, Histogram: temporality}
    )
    resource = Resource.create({"service.name": "boiler", "service.instance.id": "north"})
    view = View(instrument_name="*.size", aggregation=ExponentialBucketHistogramAggregation())
    meter = MeterProvider([reader], resource, views=[view]).get_meter("test")
    gauge, counter = meter.create_gauge(f"{name}.level"), meter.create_counter(f"{name}.sent")
    queue = meter.create_up_down_counter(f"{name}.queue")
    histograms = [meter.create_histogram(f"{name}.{what}") for what in ("wait", "size")]
    exporter = OTLPMetricExporter(URL, headers=TOKEN, compression=Compression.Gzip)
    for step in range(4):
        gauge.set(step + 0.5, {"room": "lab", "floor": 2})
        counter.add(14)
        queue.add(-1)
        for histogram in histograms:
            for value in [3] * 19 + [30] * 21:
                histogram.record(value)
        data = reader.get_metrics_data()
        assert data is not None
        assert exporter.export(retimed(data, step)) == MetricExportResult.SUCCESS
    assert data is not None
    return data


export("delta", AggregationTemporality.DELTA)
last = encode_metrics(export("cumulative", AggregationTemporality.CUMULATIVE))
last.resource_metrics[0].scope_metrics[0].metrics.add(name="old").summary.data_points.add(count=1)
headers = TOKEN | {"Content-Type": "application/x-protobuf"}
answer = request("POST", URL, body=last.SerializeToString(), headers=headers)
partial = ExportMetricsServiceResponse.FromString(answer.data).partial_success
print(answer.status, partial.rejected_data_points, partial.error_message)
