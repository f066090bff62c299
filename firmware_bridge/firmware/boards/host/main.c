/* The firmware as a process on a PC. The plant is on standard input and output, and the link on two
 * named pipes. With CAN framing they carry frames of 16 bytes, laid out as little-endian SocketCAN's. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "bytes.h"
#include "can_framing.h"
#include "plant.h"
#include "serial_framing.h"

#define CAN_EXTENDED 0x80000000u
#define CAN_REMOTE 0x40000000u

enum { CAN_RECORD_SIZE = 16, CAN_SIZE_AT = 4, CAN_DATA_AT = 8 };

struct link {
    FILE *in;
    FILE *out;
    bool is_can;
    struct detune_serial_decoder decoder;
};

static void read_or_exit(FILE *file, uint8_t *bytes, size_t size)
{
    if (fread(bytes, size, 1, file) != 1) {
        exit(ferror(file) ? EXIT_FAILURE : EXIT_SUCCESS);
    }
}

static void write_or_exit(FILE *file, const uint8_t *bytes, size_t size)
{
    if (fwrite(bytes, size, 1, file) != 1 || fflush(file) != 0) {
        exit(EXIT_FAILURE);
    }
}

void plant_read(uint8_t *bytes, size_t size)
{
    read_or_exit(stdin, bytes, size);
}

void plant_write(const uint8_t *bytes, size_t size)
{
    write_or_exit(stdout, bytes, size);
}

void link_await(struct link *link)
{
    (void)link; /* the plant announces only bytes that are in the pipe already */
}

static bool receive_byte(struct board *board, struct detune_message *message)
{
    uint8_t byte;
    read_or_exit(board->link->in, &byte, 1);
    board->link_due--;
    return detune_serial_decode(&board->link->decoder, byte, message);
}

static bool receive_frame(struct board *board, struct detune_message *message)
{
    uint8_t record[CAN_RECORD_SIZE];
    read_or_exit(board->link->in, record, sizeof record);
    board->link_due -= CAN_RECORD_SIZE;
    const uint32_t word = get_u32(record);
    struct detune_can_frame frame = {
        .identifier = word & ~(CAN_EXTENDED | CAN_REMOTE),
        .extended = word & CAN_EXTENDED,
        .remote = word & CAN_REMOTE,
        .size = record[CAN_SIZE_AT],
    };
    memcpy(frame.data, &record[CAN_DATA_AT], sizeof frame.data);
    return detune_can_decode(DETUNE_CAN_DEFAULT_BASE, &frame, message);
}

bool board_receive(struct board *board, struct detune_message *message)
{
    while (board->link_due > 0) {
        if (board->link->is_can ? receive_frame(board, message) : receive_byte(board, message)) {
            return true;
        }
    }
    return false;
}

static void send_frames(struct link *link, const struct detune_message *message)
{
    struct detune_can_frame frames[DETUNE_CAN_MAX_FRAMES];
    uint8_t records[DETUNE_CAN_MAX_FRAMES * CAN_RECORD_SIZE] = {0};
    const size_t count = detune_can_encode(DETUNE_CAN_DEFAULT_BASE, message, frames);
    for (size_t n = 0; n < count; n++) {
        uint8_t *record = &records[n * CAN_RECORD_SIZE];
        put_u32(record, frames[n].identifier);
        record[CAN_SIZE_AT] = frames[n].size;
        memcpy(&record[CAN_DATA_AT], frames[n].data, frames[n].size);
    }
    write_or_exit(link->out, records, count * CAN_RECORD_SIZE);
}

void board_send(struct board *board, const struct detune_message *message)
{
    if (board->link->is_can) {
        send_frames(board->link, message);
    } else {
        uint8_t frame[DETUNE_SERIAL_MAX_FRAME];
        write_or_exit(board->link->out, frame, detune_serial_encode(message, frame));
    }
}

int main(int count, char **arguments)
{
    if (count != 4 || (strcmp(arguments[1], "serial") != 0 && strcmp(arguments[1], "can") != 0)) {
        fputs("Usage: firmware serial|can LINK_IN LINK_OUT. `python -m hil.firmware` starts it.\n", stderr);
        return EXIT_FAILURE;
    }
    struct link link = {
        .is_can = strcmp(arguments[1], "can") == 0,
        .in = fopen(arguments[2], "rb"),
        .out = fopen(arguments[3], "wb"),
    };
    if (link.in == NULL || link.out == NULL) {
        perror(arguments[link.in == NULL ? 2 : 3]);
        return EXIT_FAILURE;
    }
    plant_run(&link);
    fputs("The configuration is outside the ranges of docs/protocol.md.\n", stderr);
    return EXIT_FAILURE;
}
