global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  # Each node by itself, and not through the balancer.
  - job_name: seriatim
    static_configs:
      - targets: ["node-1:8080", "node-2:8080", "node-3:8080"]
