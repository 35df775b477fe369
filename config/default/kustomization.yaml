apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
- namespace.yaml
- ../crd
- ../rbac
- ../manager
- ../agent
# No image is published: build and push one as docs/install.md says, and name it here.
images:
- name: tailbound
  newName: registry.example.com/tailbound
  newTag: dev
