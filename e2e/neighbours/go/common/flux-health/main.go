// Prints Flux's verdict on each object. Standard input is JSON with the keys healthCheckExprs, as in a Kustomization,
// and objects. The verdicts come from the status reader that Flux's health checks poll.
package main

import (
	"context"
	"encoding/json"
	"log"
	"os"

	"github.com/fluxcd/pkg/apis/kustomize"
	"github.com/fluxcd/pkg/runtime/cel"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
)

func main() {
	var input struct {
		Checks  []kustomize.CustomHealthCheck `json:"healthCheckExprs"`
		Objects []*unstructured.Unstructured  `json:"objects"`
	}
	decoder := json.NewDecoder(os.Stdin)
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&input); err != nil {
		log.Fatalf("reading the input: %v", err)
	}
	newReader, err := cel.NewStatusReader(input.Checks)
	if err != nil {
		log.Fatalf("reading the checks: %v", err)
	}
	// It needs a cluster only to fetch an object, and these are at hand.
	reader := newReader(nil)
	verdicts := make([]map[string]string, len(input.Objects))
	for i, object := range input.Objects {
		result, err := reader.ReadStatusForObject(context.Background(), nil, object)
		if err != nil {
			log.Fatalf("judging %s: %v", object.GetName(), err)
		}
		verdicts[i] = map[string]string{"status": result.Status.String()}
		if result.Error != nil {
			verdicts[i]["message"] = result.Error.Error()
		}
	}
	if err := json.NewEncoder(os.Stdout).Encode(verdicts); err != nil {
		log.Fatal(err)
	}
}
