/* The receiver's DMA blocks, one frame each, and knowing when their stream has broken. */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "blocks.h"
#include "tap.h"

#define RECEIVER "cf-ad9361-lpc"
#define STATUS_REGISTER "0x80000088"
#define OVERFLOW_BIT "0x4"
enum { OVERFLOW = 4, SAMPLE_BYTES = 4, MOST_CHANNELS = 16 };
enum { RING_BYTES = 48 << 20, FEWEST_ASKED = 8, MOST_BLOCKS = 64 };
enum { SAFE_IN_KERNEL = 3 }; /* with fewer, the DMA may have run dry */

static int fd = -1;
static Path folder, enable, registers;
static uint32_t block_bytes, count, mapped;
static void *memory[MOST_BLOCKS];
static Block waiting[MOST_BLOCKS]; /* dequeued: a ring, from `oldest` */
static uint32_t oldest, held;

static void must_put(const char *path, const char *text) {
    const int error = put(path, text);
    if (error) fail(DEVICE, "cannot write %s: %s", path, strerror(error));
}

static int control(unsigned request, void *argument) {
    while (ioctl(fd, request, argument) < 0)
        if (errno != EINTR) return errno;
    return 0;
}

static void must_control(unsigned request, void *argument, const char *what) {
    const int error = control(request, argument);
    if (error) fail(DEVICE, "the kernel cannot %s: %s", what, strerror(error));
}

/* Each receiver is two scan elements, I and Q. A block holds those that are enabled, in turn. */
static void choose_channels(uint32_t receivers) {
    Path elements, paths[MOST_CHANNELS], path;
    join(elements, folder, "scan_elements");
    for (int i = find_files(elements, "*_en", paths, MOST_CHANNELS); i--;) must_put(paths[i], "0");
    for (uint32_t element = 0; element < 2 * receivers; element++) {
        char name[32];
        snprintf(name, sizeof name, "in_voltage%u_en", element);
        join(path, elements, name);
        if (element >= 2 && access(path, F_OK))
            fail(DEVICE, "radio.receivers is 2, but " RECEIVER " has no %s", name);
        must_put(path, "1");
    }
}

int receiver_open(uint32_t frame_samples, uint32_t receivers) {
    Path device, path;
    if (!find_device(RECEIVER, device)) fail(DEVICE, "there is no " RECEIVER " in " DEVICES);
    join(folder, DEVICES, device);
    join(enable, folder, "buffer/enable");
    join(path, "/sys/kernel/debug/iio", device);
    join(registers, path, "direct_reg_access");
    /* The open is exclusive. Any write before it could stop another program's stream. */
    join(path, "/dev", device);
    fd = open(path, O_RDWR | O_NONBLOCK);
    if (fd < 0) fail(errno == EBUSY ? BUSY : DEVICE, "cannot open %s: %s", path, strerror(errno));

    char samples[16];
    snprintf(samples, sizeof samples, "%u", frame_samples);
    block_bytes = SAMPLE_BYTES * receivers * frame_samples;
    must_put(enable, "0");
    join(path, folder, "buffer/length");
    must_put(path, samples);
    join(path, folder, "buffer/watermark");
    const int error = put(path, samples);
    if (error && error != ENOENT && error != EACCES)
        fail(DEVICE, "cannot write %s: %s", path, strerror(error));
    choose_channels(receivers);
    return fd;
}

static void unmap(void) {
    while (mapped) munmap(memory[--mapped], block_bytes);
    oldest = held = 0;
}

/* Disabling leaves blocks in states that differ between kernels, so they are all made anew. */
uint32_t receiver_restart(void) {
    must_put(enable, "0");
    unmap();
    must_control(BLOCK_FREE, NULL, "offer its block interface");
    const uint32_t fit = RING_BYTES / block_bytes;
    const uint32_t asked = fit < FEWEST_ASKED ? FEWEST_ASKED : fit > MOST_BLOCKS ? MOST_BLOCKS : fit;
    BlockRequest request = {.size = block_bytes, .count = asked};
    must_control(BLOCK_ALLOC, &request, "allocate blocks");
    count = request.count;
    if (request.size != block_bytes || count <= SAFE_IN_KERNEL || count > asked)
        fail(DEVICE, "the kernel gave %u blocks of %u bytes, not %u of %u", count, request.size,
             asked, block_bytes);
    for (uint32_t id = 0; id < count; id++) {
        Block block = {.id = id};
        must_control(BLOCK_QUERY, &block, "describe a block");
        if (block.size != block_bytes)
            fail(DEVICE, "the kernel gave a block of %u bytes, not %u", block.size, block_bytes);
        must_control(BLOCK_ENQUEUE, &block, "queue a block");
        memory[id] = mmap(NULL, block_bytes, PROT_READ, MAP_SHARED, fd, block.offset);
        if (memory[id] == MAP_FAILED) fail(DEVICE, "cannot map a block: %s", strerror(errno));
        mapped++;
    }
    must_put(enable, "1");
    must_put(registers, STATUS_REGISTER " " OVERFLOW_BIT); /* an idle DMA sets it too */
    return count;
}

uint32_t receiver_collect(void) {
    while (held < count) {
        Block block = {0};
        const int error = control(BLOCK_DEQUEUE, &block);
        if (error == EAGAIN) break;
        if (error) fail(STALLED, "the kernel gave no block: %s", strerror(error));
        if (block.id >= count || block.bytes_used != block_bytes)
            fail(STALLED, "block %u came with %u bytes of %u", block.id, block.bytes_used,
                 block_bytes);
        waiting[(oldest + held++) % MOST_BLOCKS] = block;
    }
    return held;
}

const int16_t *receiver_oldest(void) { return memory[waiting[oldest].id]; }

static bool flag_is_set(void) {
    char text[32], *end;
    must_put(registers, STATUS_REGISTER);
    const int error = get(registers, text, sizeof text);
    if (error) fail(DEVICE, "cannot read %s: %s", registers, strerror(error));
    const unsigned long status = strtoul(text, &end, 0);
    if (end == text) fail(DEVICE, "%s holds no number", registers);
    return status & OVERFLOW;
}

/* Older drivers clear the flag with each block queued. So it is read first, and an overflow
   between the two shows as a kernel that is short of blocks. */
bool receiver_release(void) {
    if (flag_is_set()) return false;
    must_control(BLOCK_ENQUEUE, &waiting[oldest], "queue a block");
    oldest = (oldest + 1) % MOST_BLOCKS, held--;
    return count - receiver_collect() >= SAFE_IN_KERNEL;
}

void receiver_close(void) {
    if (fd < 0) return;
    put(enable, "0");
    unmap();
    control(BLOCK_FREE, NULL);
    close(fd);
    fd = -1;
}
