/* Hops a second for one thread that sends 80 bytes over loopback and reads them. */
#include <arpa/inet.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <time.h>

static double now(void) {
    struct timespec t;
    clock_gettime(CLOCK_MONOTONIC, &t);
    return t.tv_sec + t.tv_nsec / 1e9;
}

int main(int argc, char **argv) {
    long hops = argc > 1 ? atol(argv[1]) : 1000;
    int sender = socket(AF_INET, SOCK_DGRAM, 0), receiver = socket(AF_INET, SOCK_DGRAM, 0);
    struct sockaddr_in loopback = {.sin_family = AF_INET};
    struct sockaddr *address = (struct sockaddr *)&loopback;
    socklen_t length = sizeof loopback;
    char datagram[80] = {0};
    loopback.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
    if (bind(sender, address, length) || bind(receiver, address, length) ||
        getsockname(receiver, address, &length))
        return 1;

    double start = now();
    for (long hop = 0; hop < hops; hop++)
        if (sendto(sender, datagram, sizeof datagram, 0, address, length) < 0 ||
            recv(receiver, datagram, sizeof datagram, 0) < 0)
            return 1;
    printf("%f\n", hops / (now() - start));
    return 0;
}
