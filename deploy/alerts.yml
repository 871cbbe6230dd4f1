# Prometheus rules, for a scrape job named waymark.
groups:
  - name: waymark
    rules:
      - alert: WaymarkDown
        expr: up{job="waymark"} == 0
        for: 2m
        annotations:
          summary: The node does not answer
      - alert: WaymarkNotReady
        expr: waymark_state{state!="ready"} == 1
        for: 2m
        annotations:
          summary: "The node's state is {{ $labels.state }}"
      - alert: WaymarkDiskFilling
        expr: predict_linear(waymark_disk_free_bytes[6h], 86400) < waymark_disk_min_free_bytes
        for: 30m
        annotations:
          summary: At this rate, writes stop within a day
      - alert: WaymarkIngestStuck
        expr: min_over_time(waymark_ingest_lag[30m]) > 0 and increase(waymark_ingest_advertisements_total[30m]) == 0
        for: 30m
        annotations:
          summary: Advertisements are waiting, and none is being applied
      - alert: WaymarkPeerMissing
        expr: waymark_peers_missing > 0
        for: 10m
        annotations:
          summary: A configured peer is not connected
      - alert: WaymarkOverloaded
        expr: rate(waymark_http_overloads_total[5m]) > 1
        for: 10m
        annotations:
          summary: Requests are being turned away
      - alert: WaymarkFork
        expr: waymark_forks > 0
        annotations:
          summary: Another node signed two histories; `waymark status --save DIR` keeps the evidence
