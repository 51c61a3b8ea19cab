# Laid over docs/collector/sampler.yaml, to keep it on loopback without TLS.
receivers:
  otlp:
    protocols:
      grpc:
        endpoint: ${env:OTLP_GRPC}

exporters:
  otlp:
    tls:
      insecure: true

service:
  telemetry:
    metrics:
      level: none
