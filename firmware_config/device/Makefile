# `make` builds the table model, which runs on this machine. For a board, add main.c, the three
# sunward_*.c files and your own board.c to its project.
CFLAGS = -std=c99 -O2 -Wall -Wextra -Wpedantic -Wconversion -Wshadow -Werror
SOURCES = main.c sunward_codec.c sunward_device.c sunward_messages.c table_model.c

table_model: $(SOURCES) $(wildcard *.h)
	$(CC) $(CFLAGS) $(CPPFLAGS) -o $@ $(SOURCES) -lm
