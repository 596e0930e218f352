# Needs a Kafka cluster, and a Secret named moorage. See docs/deployment.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - deployment.yaml
  - service.yaml
  - disruption-budget.yaml
  # With the Prometheus Operator:
  # - pod-monitor.yaml

images:
  # Add newName, for the registry that you pushed the image to.
  - name: moorage
    newTag: 0.1.0

# A change here gives the ConfigMap a new name, and so restarts the daemons one at a time.
configMapGenerator:
  - name: moorage
    literals:
      - MOORAGE_KAFKA=kafka:9092
      # Fixed for good at the first start. Daemons beyond this number stand by.
      - MOORAGE_PARTITIONS=12
