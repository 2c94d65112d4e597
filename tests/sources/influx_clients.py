"""Writes to the stepwatch at HOST:PORT with one of InfluxDB's official Python clients."""

import sys

import influxdb
import influxdb_client
from influxdb_client.client.write_api import SYNCHRONOUS
from influxdb_client.rest import ApiException

TOKEN = "open-sesame"
START = 1_700_000_000
TAGS = {"room": "lab 1, a=b"}


def version_1(host: str, port: int) -> None:
    client = influxdb.InfluxDBClient(host, port, "any", TOKEN, "sensors")
    client.ping()
    client.create_database("sensors")
    points = [
        {
            "measurement": "air",
            "tags": TAGS,
            "time": (START + i) * 10**6,
            "fields": {"count": i, "note": "a string, not a sample"},
        }
        for i in range(50)
    ]
    client.write_points(points, time_precision="u")
    try:
        client.write_points(["air count="], protocol="line")
    except influxdb.exceptions.InfluxDBClientError as error:
        print(error.code, error.content)


def version_2(host: str, port: int) -> None:
    url = f"http://{host}:{port}"
    with influxdb_client.InfluxDBClient(url, TOKEN, org="o", enable_gzip=True) as client:
        if not client.ping():
            sys.exit("no answer to the ping")
        writer = client.write_api(SYNCHRONOUS)
        points = [
            influxdb_client.Point("air")
            .tag("room", TAGS["room"])
            .field("count", i)
            .field("note", "a string, not a sample")
            .time((START + i) * 10**6, "us")
            for i in range(50)
        ]
        writer.write("sensors", record=points)
        try:
            writer.write("sensors", record="air count=")
        except ApiException as error:
            print(error.status, error.message)


if __name__ == "__main__":
    host, port = sys.argv[2].rsplit(":", 1)
    {"1": version_1, "2": version_2}[sys.argv[1]](host, int(port))
