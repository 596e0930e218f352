global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: moorage
    static_configs:
      - targets: ["moorage-1:8640", "moorage-2:8640"]
