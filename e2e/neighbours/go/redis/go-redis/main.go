// Adds numbers to a set through Sentinel, and prints each one that is acknowledged.
// Arguments: the Sentinel's host, the key, and for TLS the file of the CA.
package main

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"log"
	"os"
	"time"

	"github.com/redis/go-redis/v9"
)

func main() {
	ctx := context.Background()
	options := redis.FailoverOptions{
		MasterName:       "mymaster",
		SentinelAddrs:    []string{os.Args[1] + ":26379"},
		Password:         os.Getenv("PASSWORD"),
		SentinelPassword: os.Getenv("PASSWORD"),
	}
	if len(os.Args) > 3 {
		ca, err := os.ReadFile(os.Args[3])
		if err != nil {
			log.Fatal(err)
		}
		options.TLSConfig = &tls.Config{RootCAs: x509.NewCertPool()}
		options.TLSConfig.RootCAs.AppendCertsFromPEM(ca)
	}

	forReads := options
	forReads.ReplicaOnly = true
	reader := redis.NewFailoverClient(&forReads)
	role, err := reader.Do(ctx, "ROLE").Slice()
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(role[0])
	reader.Close()

	writer := redis.NewFailoverClient(&options)
	for number := 0; ; number++ {
		if err := writer.SAdd(ctx, os.Args[2], number).Err(); err != nil {
			log.Print(err)
		} else {
			fmt.Println(number)
		}
		time.Sleep(10 * time.Millisecond)
	}
}
