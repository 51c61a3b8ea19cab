# The second tier, behind balancer.yaml. It decides which traces to keep. One
# sampler alone needs no balancer.
#
#   BACKEND    the backend's OTLP/gRPC host:port
receivers:
  otlp:
    protocols:
      grpc:
        endpoint: ${env:LISTEN_HOST:-localhost}:4317

processors:
  memory_limiter:
    check_interval: 1s
    limit_percentage: 80
    spike_limit_percentage: 20

  tail_sampling:
    # Counted from a trace's first span. Make it longer than a run.
    decision_wait: ${env:DECISION_WAIT:-2m}
    # Make it more than the traces that start within decision_wait. Each
    # instance of a detached fan-out is one.
    num_traces: 200000
    # Spans that come after the decision follow it.
    decision_cache:
      sampled_cache_size: 1000000
      non_sampled_cache_size: 1000000
    policies:
      - name: failed
        type: status_code
        status_code:
          status_codes: [ERROR]
      - name: slow
        type: latency
        latency:
          threshold_ms: 60000
      # The caller's metadata is on every span of a run, so this keeps a run with
      # all its detached traces. Other conventions name it otelgraph.user.keep.
      - name: marked
        type: boolean_attribute
        boolean_attribute:
          key: openarmature.user.keep
          value: true
      - name: some-of-the-rest
        type: probabilistic
        probabilistic:
          sampling_percentage: ${env:KEEP_PERCENT:-10}

exporters:
  otlp:
    endpoint: ${env:BACKEND}
    # The sampler lets go of a whole trace at once, which with payloads can be
    # far past the backend's 4 MiB limit. This splits it.
    sending_queue:
      sizer: bytes
      queue_size: 536870912
      batch:
        sizer: bytes
        flush_timeout: 200ms
        min_size: 1048576
        max_size: 3145728

service:
  pipelines:
    traces:
      receivers: [otlp]
      processors: [memory_limiter, tail_sampling]
      exporters: [otlp]
