# The first tier. It holds no state, so run any number behind any load balancer.
# It sends all the spans of a trace to the same sampler (sampler.yaml).
#
#   SAMPLERS   a DNS name with an address for each sampler, such as a headless service
#   BACKEND    the backend's OTLP/gRPC host:port, for logs and metrics
#
# The loadbalancing exporter is in the Collector's contrib and k8s distributions.
receivers:
  otlp:
    protocols:
      grpc:
        endpoint: ${env:LISTEN_HOST:-localhost}:4317
      http:
        endpoint: ${env:LISTEN_HOST:-localhost}:4318

processors:
  memory_limiter:
    check_interval: 1s
    limit_percentage: 80
    spike_limit_percentage: 20

exporters:
  loadbalancing:
    routing_key: traceID
    protocol:
      otlp:
        tls:
          insecure: true # The tiers share a private network.
    resolver:
      dns:
        hostname: ${env:SAMPLERS}
  otlp:
    endpoint: ${env:BACKEND}

# There is no batch processor. otelgraph bounds its batches in bytes, and joining
# them by count would pass the next hop's 4 MiB limit.
service:
  pipelines:
    traces:
      receivers: [otlp]
      processors: [memory_limiter]
      exporters: [loadbalancing]
    logs:
      receivers: [otlp]
      processors: [memory_limiter]
      exporters: [otlp]
    metrics:
      receivers: [otlp]
      processors: [memory_limiter]
      exporters: [otlp]
