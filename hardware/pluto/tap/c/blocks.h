/* The block interface of Analog Devices' kernel, which no exported header has. */
#pragma once
#include <stdint.h>
#include <sys/ioctl.h>

typedef struct {
    uint32_t type, size, count, id;
} BlockRequest;

typedef struct {
    uint32_t id, size, bytes_used, type, flags, offset;
    uint64_t timestamp;
} Block;

#define BLOCK_ALLOC _IOWR('i', 0xa0, BlockRequest)
#define BLOCK_FREE _IO('i', 0xa1)
#define BLOCK_QUERY _IOWR('i', 0xa2, Block)
#define BLOCK_ENQUEUE _IOWR('i', 0xa3, Block)
#define BLOCK_DEQUEUE _IOWR('i', 0xa4, Block)
