# For a Prometheus that does not already scrape annotated pods. Name this file in scrape_config_files.
scrape_configs:
  - job_name: persistentkv
    kubernetes_sd_configs:
      - role: pod
        selectors:
          - role: pod
            label: app.kubernetes.io/name=persistentkv
    relabel_configs:
      - action: keep
        source_labels: [__meta_kubernetes_pod_annotation_prometheus_io_scrape]
        regex: 'true'
      - action: keepequal
        source_labels: [__meta_kubernetes_pod_annotation_prometheus_io_port]
        target_label: __meta_kubernetes_pod_container_port_number
      # The alerts and the dashboard need these two labels, and no others.
      - source_labels: [__meta_kubernetes_namespace]
        target_label: namespace
      - source_labels: [__meta_kubernetes_pod_name]
        target_label: pod
