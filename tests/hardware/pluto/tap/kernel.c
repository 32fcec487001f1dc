/* Stands in for the kernel's device. Linked with the tap, it takes the place of two libc calls.
   The device is a plain file of frames, one a block. $FAULT names what goes wrong, once.

   It shares no header with the tap. Its numbers and offsets are those of Analog Devices'
   include/linux/iio/buffer_impl.h, so the tap works here only if it agrees with them. */
#include <errno.h>
#include <fcntl.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#define ALLOC 0xC01069A0u
#define FREE 0x000069A1u
#define QUERY 0xC02069A2u
#define ENQUEUE 0xC02069A3u
#define DEQUEUE 0xC02069A4u
enum { REQUEST_TYPE, REQUEST_SIZE, REQUEST_COUNT, REQUEST_ID }; /* in 32-bit words */
enum { ID, SIZE, BYTES_USED, TYPE, FLAGS, OFFSET };
enum { BLOCK_MS = 5, FAULTY_BLOCK = 3 };

static uint32_t size, count, queue[64], head, queued, given, burst, flag, spoiled, saved;
static int64_t due_ms;
/* Dequeues to refuse: one after a block is given, and two after one is returned. So blocks come one
   at a time and a backlog drains, however slow the test's machine is. */
static int refusals;

static int fault(const char *name) { return getenv("FAULT") && !strcmp(getenv("FAULT"), name); }

static int refuse(int error) { return errno = error, -1; }

static int real_open(const char *path, int flags) {
    return syscall(SYS_openat, AT_FDCWD, path, flags, 0);
}

static int holds(const char *path, const char *wanted) {
    char text[32] = "";
    const int fd = real_open(path, O_RDONLY);
    read(fd, text, sizeof text - 1), close(fd);
    return !strcmp(text, wanted);
}

int open(const char *path, int flags, ...) {
    if (!strncmp(path, "/dev/iio", 8) && fault("busy")) return refuse(EBUSY);
    if (strstr(path, "direct_reg_access")) { /* act on what was last written */
        if (holds(path, "0x80000088 0x4")) flag = 0;
        if ((flags & O_ACCMODE) == O_RDONLY) {
            if (!holds(path, "0x80000088")) return refuse(EIO);
            const int fd = real_open(path, O_WRONLY | O_TRUNC);
            write(fd, flag ? "0x5\n" : "0x1\n", 4), close(fd);
        }
    }
    return real_open(path, flags);
}

static void describe(uint32_t *block, uint32_t id, uint32_t used) {
    memset(block, 0, 32);
    block[ID] = id, block[SIZE] = size, block[BYTES_USED] = used, block[OFFSET] = id * size;
}

/* A block with a gap in it begins with a sample that no ADC gives. */
static void spoil(int fd, uint32_t id) {
    spoiled = id * size;
    pread(fd, &saved, 4, spoiled), pwrite(fd, "\xff\x7f\xff\x7f", 4, spoiled);
}

static int dequeue(int fd, uint32_t *block) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    const int64_t now_ms = now.tv_sec * 1000 + now.tv_nsec / 1000000;
    const int ready = burst || (!refusals && now_ms >= due_ms);
    if (!ready || !queued || (given == FAULTY_BLOCK && fault("silent")) ||
        !holds("/sys/bus/iio/devices/iio:device3/buffer/enable", "1")) {
        refusals -= !!refusals;
        return usleep(1000), refuse(EAGAIN);
    }
    refusals = 1, due_ms = now_ms + BLOCK_MS, burst -= !!burst, queued--;
    describe(block, queue[head++ % 64], size);
    if (given++ != FAULTY_BLOCK) return 0;
    if (fault("flag")) flag = 1, spoil(fd, block[ID]);
    if (fault("dry")) burst = queued, spoil(fd, block[ID]); /* with the flag lost */
    if (fault("short")) block[BYTES_USED] = 0;
    if (fault("crash")) *(volatile int *)8 = 0;
    return 0;
}

int ioctl(int fd, int request, uint32_t *words) {
    switch ((uint32_t)request) {
    case FREE:
        if (spoiled) pwrite(fd, &saved, 4, spoiled);
        return count = queued = burst = spoiled = 0;
    case ALLOC:
        if (count || words[REQUEST_TYPE] || words[REQUEST_ID]) return refuse(EINVAL);
        size = words[REQUEST_SIZE], flag = 1; /* the DMA is idle */
        count = fault("few") ? 2 : lseek(fd, 0, SEEK_END) / size;
        if (count > words[REQUEST_COUNT]) count = words[REQUEST_COUNT];
        words[REQUEST_COUNT] = count;
        return 0;
    case QUERY:
        if (words[ID] >= count) return refuse(EINVAL);
        return describe(words, words[ID], 0), 0;
    case ENQUEUE:
        if (words[ID] >= count || words[FLAGS] || queued == count) return refuse(EINVAL);
        queue[(head + queued++) % 64] = words[ID], refusals = 2;
        return 0;
    case DEQUEUE:
        return dequeue(fd, words);
    }
    return refuse(ENOTTY);
}
