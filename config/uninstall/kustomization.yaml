# Apply this once the agents are deleted. Its Job cleans every node.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
- ../namespace
- account.yaml
- role.yaml
- job.yaml
components:
- ../image
