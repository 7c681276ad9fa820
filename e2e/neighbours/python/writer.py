"""Adds numbers to a set through Sentinel, and prints each one that is acknowledged.

Arguments: the Sentinel's host, the key, and for TLS the file of the CA.
"""

import itertools
import os
import sys
import time

from redis import RedisError, Sentinel

host, key, *ca = sys.argv[1:]
options = {"password": os.environ["PASSWORD"], "socket_timeout": 2, "decode_responses": True}
if ca:
    options |= {"ssl": True, "ssl_ca_certs": ca[0], "ssl_check_hostname": True}
sentinel = Sentinel([(host, 26379)], min_other_sentinels=2, sentinel_kwargs=options, **options)

print(sentinel.slave_for("mymaster").role()[0], flush=True)

writer = sentinel.master_for("mymaster")
for number in itertools.count():
    try:
        writer.sadd(key, number)
        print(number, flush=True)
    except RedisError as error:
        print(error, file=sys.stderr)
    time.sleep(0.01)
