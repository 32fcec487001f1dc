/* The plain socket, which spares the one core a cipher. It serves whoever first shows the token. */
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <errno.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "tap.h"

enum { SEND_BUFFER = 128 << 10 }; /* more would only queue stale frames */

typedef union {
    struct sockaddr any;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
} Address;

/* Several at once, so that a caller who says nothing cannot keep the host out. */
static struct {
    int fd;
    size_t got;
    uint8_t token[TOKEN_BYTES];
} callers[CALLERS];
static unsigned calls;
static int listener = -1, host = -1;
static uint8_t token[TOKEN_BYTES];
static const char *unsent;
static size_t unsent_size;

static void hang_up(int *fd) {
    if (*fd >= 0) close(*fd);
    *fd = -1;
}

static bool listen_at(Address address) {
    const socklen_t size = address.any.sa_family == AF_INET ? sizeof address.v4 : sizeof address.v6;
    listener = socket(address.any.sa_family, SOCK_STREAM | SOCK_NONBLOCK, 0);
    if (listener >= 0 && !bind(listener, &address.any, size) && !listen(listener, CALLERS))
        return true;
    hang_up(&listener);
    return false;
}

/* Only where ssh was reached, if that is known: a Pluto may be on a second network. */
static bool listen_beside_ssh(void) {
    const char *connection = getenv("SSH_CONNECTION");
    char ours[64] = "";
    if (connection) sscanf(connection, "%*s %*s %63s", ours);
    Address v4 = {.v4.sin_family = AF_INET}, v6 = {.v6.sin6_family = AF_INET6};
    const Address any_v4 = v4, any_v6 = v6;
    if (inet_pton(AF_INET, ours, &v4.v4.sin_addr) == 1 && listen_at(v4)) return true;
    if (inet_pton(AF_INET6, ours, &v6.v6.sin6_addr) == 1 && listen_at(v6)) return true;
    return (strchr(ours, ':') && listen_at(any_v6)) || listen_at(any_v4);
}

uint32_t link_listen(const uint8_t *wanted) {
    memcpy(token, wanted, TOKEN_BYTES);
    for (int i = 0; i < CALLERS; i++) callers[i].fd = -1;
    Address bound;
    socklen_t size = sizeof bound;
    if (!listen_beside_ssh() || getsockname(listener, &bound.any, &size))
        fail(LINK, "cannot listen: %s", strerror(errno));
    return ntohs(bound.any.sa_family == AF_INET ? bound.v4.sin_port : bound.v6.sin6_port);
}

bool link_is_up(void) { return host >= 0; }

bool link_is_busy(void) { return unsent_size; }

static bool would_block(void) { return errno == EAGAIN || errno == EINTR; }

static void flush(void) {
    const ssize_t sent = send(host, unsent, unsent_size, MSG_NOSIGNAL);
    if (sent >= 0) unsent += sent, unsent_size -= sent;
    else if (!would_block()) fail(LINK, "cannot send: %s", strerror(errno));
}

void link_send(const void *bytes, size_t size) {
    unsent = bytes, unsent_size = size;
    flush();
}

static void admit(int fd) {
    const int yes = 1, room = SEND_BUFFER;
    host = fd;
    setsockopt(host, IPPROTO_TCP, TCP_NODELAY, &yes, sizeof yes);
    setsockopt(host, SOL_SOCKET, SO_SNDBUF, &room, sizeof room);
    hang_up(&listener);
    for (int i = 0; i < CALLERS; i++)
        if (callers[i].fd == host) callers[i].fd = -1;
        else hang_up(&callers[i].fd);
}

static void hear(int i) {
    const size_t had = callers[i].got;
    const ssize_t got = recv(callers[i].fd, callers[i].token + had, TOKEN_BYTES - had, 0);
    if (got < 0 && would_block()) return;
    if (got > 0 && (callers[i].got += got) < TOKEN_BYTES) return;
    volatile uint8_t differs = got <= 0; /* in a time that gives nothing away */
    for (int at = 0; at < TOKEN_BYTES; at++) differs |= callers[i].token[at] ^ token[at];
    if (differs) hang_up(&callers[i].fd);
    else admit(callers[i].fd);
}

void link_prepare(struct pollfd *polls) {
    for (int i = 0; i < CALLERS; i++)
        polls[i] = (struct pollfd){.fd = listener < 0 ? -1 : callers[i].fd, .events = POLLIN};
    polls[CALLERS] = (struct pollfd){.fd = listener, .events = POLLIN};
    polls[CALLERS + 1] = (struct pollfd){.fd = host, .events = POLLIN | (unsent_size ? POLLOUT : 0)};
}

void link_serve(const struct pollfd *polls) {
    /* The host sends nothing after the token, so anything to read is the end. */
    if (polls[CALLERS + 1].revents & ~POLLOUT) fail(LINK, "the socket was closed");
    if (polls[CALLERS + 1].revents) flush();
    for (int i = 0; i < CALLERS; i++)
        if (polls[i].revents && callers[i].fd >= 0) hear(i);
    if (listener < 0 || !polls[CALLERS].revents) return;
    const int fd = accept4(listener, NULL, NULL, SOCK_NONBLOCK);
    if (fd < 0) return;
    const int longest_waiting = calls++ % CALLERS;
    hang_up(&callers[longest_waiting].fd);
    callers[longest_waiting].fd = fd, callers[longest_waiting].got = 0;
}
