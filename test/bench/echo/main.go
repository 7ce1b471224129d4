//go:build lab && linux

// Echo returns each UDP query as its own answer, with batched socket calls.
// It is the least that a DNS server in Go can cost.
package main

import (
	"log"
	"net"
	"os"

	"golang.org/x/net/ipv4"
)

const batch = 64

func main() {
	if len(os.Args) != 2 {
		log.Fatal("usage: echo ADDRESS:PORT")
	}
	socket, err := net.ListenPacket("udp4", os.Args[1])
	if err != nil {
		log.Fatal(err)
	}
	log.Fatal(serve(ipv4.NewPacketConn(socket)))
}

func serve(conn *ipv4.PacketConn) error {
	var buffers [batch][1232]byte
	messages := make([]ipv4.Message, batch)
	for i := range messages {
		messages[i].Buffers = [][]byte{buffers[i][:]}
	}
	for {
		n, err := conn.ReadBatch(messages, 0)
		if err != nil {
			return err
		}
		for i := range n {
			buffers[i][2] |= 0x80 // QR
			messages[i].Buffers[0] = buffers[i][:messages[i].N]
		}
		for rest := messages[:n]; len(rest) > 0; {
			sent, err := conn.WriteBatch(rest, 0)
			if err != nil {
				return err
			}
			rest = rest[sent:]
		}
		for i := range n {
			messages[i].Buffers[0] = buffers[i][:]
		}
	}
}
