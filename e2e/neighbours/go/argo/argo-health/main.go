// Prints Argo CD's verdict on each object of a JSON array on standard input. The checks come from the ConfigMap
// argocd-cm in the namespace argocd of the cluster that KUBECONFIG names, through Argo CD's own settings and Lua VM.
package main

import (
	"context"
	"encoding/json"
	"log"
	"os"

	"github.com/argoproj/argo-cd/v3/util/lua"
	"github.com/argoproj/argo-cd/v3/util/settings"
	"github.com/argoproj/gitops-engine/pkg/health"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"k8s.io/client-go/kubernetes"
	"k8s.io/client-go/tools/clientcmd"
)

func main() {
	config, err := clientcmd.BuildConfigFromFlags("", os.Getenv("KUBECONFIG"))
	if err != nil {
		log.Fatalf("reading KUBECONFIG: %v", err)
	}
	manager := settings.NewSettingsManager(context.Background(), kubernetes.NewForConfigOrDie(config), "argocd")
	overrides, err := manager.GetResourceOverrides()
	if err != nil {
		log.Fatalf("reading argocd-cm: %v", err)
	}
	var objects []*unstructured.Unstructured
	if err := json.NewDecoder(os.Stdin).Decode(&objects); err != nil {
		log.Fatalf("reading the objects: %v", err)
	}
	verdicts := make([]*health.HealthStatus, len(objects))
	for i, object := range objects {
		if verdicts[i], err = health.GetResourceHealth(object, lua.ResourceHealthOverrides(overrides)); err != nil {
			verdicts[i] = &health.HealthStatus{Status: "Error", Message: err.Error()}
		}
	}
	if err := json.NewEncoder(os.Stdout).Encode(verdicts); err != nil {
		log.Fatal(err)
	}
}
