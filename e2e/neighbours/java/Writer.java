import io.lettuce.core.ClientOptions;
import io.lettuce.core.ReadFrom;
import io.lettuce.core.RedisClient;
import io.lettuce.core.RedisException;
import io.lettuce.core.RedisURI;
import io.lettuce.core.ScriptOutputType;
import io.lettuce.core.SslOptions;
import io.lettuce.core.api.sync.RedisCommands;
import io.lettuce.core.codec.StringCodec;
import io.lettuce.core.masterreplica.MasterReplica;
import io.lettuce.core.masterreplica.StatefulRedisMasterReplicaConnection;
import java.io.File;
import java.time.Duration;

/**
 * Adds numbers to a set through Sentinel, and prints each one that is acknowledged.
 * Arguments: "plain" or "master-replica", the Sentinel's host, the key, and for TLS the file of the CA.
 */
class Writer {
  public static void main(String[] args) throws InterruptedException {
    char[] password = System.getenv("PASSWORD").toCharArray();
    boolean isSecure = args.length > 3;
    RedisURI sentinel = RedisURI.Builder.redis(args[1], 26379).withPassword(password).withSsl(isSecure).build();
    RedisURI uri = RedisURI.builder().withSentinel(sentinel).withSentinelMasterId("mymaster")
        .withPassword(password).withSsl(isSecure).withTimeout(Duration.ofSeconds(20)).build();
    RedisClient client = RedisClient.create();
    if (isSecure) {
      SslOptions trust = SslOptions.builder().trustManager(new File(args[3])).build();
      client.setOptions(ClientOptions.builder().sslOptions(trust).build());
    }

    StatefulRedisMasterReplicaConnection<String, String> both = MasterReplica.connect(client, StringCodec.UTF8, uri);
    both.setReadFrom(ReadFrom.REPLICA);
    // Lettuce sends INFO itself to the primary.
    String info = both.sync()
        .evalReadOnly("return redis.call('INFO', 'replication')", ScriptOutputType.VALUE, new String[0]);
    System.out.println(info.contains("role:slave") ? "slave" : "master");

    boolean isPlain = args[0].equals("plain");
    if (isPlain) both.close();
    RedisCommands<String, String> writer = isPlain ? client.connect(uri).sync() : both.sync();
    for (int number = 0; ; number++) {
      try {
        writer.sadd(args[2], String.valueOf(number));
        System.out.println(number);
      } catch (RedisException error) {
        System.err.println(error);
      }
      Thread.sleep(10);
    }
  }
}
