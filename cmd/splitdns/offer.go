package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"splitdns/discovery"
	"splitdns/internal/control"
	"splitdns/internal/textfile"
)

func newOffer() *cobra.Command {
	return group("offer", "Hand over a VPN's resolvers and claims", newOfferAdd(), newOfferRemove())
}

func newOfferAdd() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "add FILE",
		Short: "Add the offer in a JSON file, or - for standard input",
		Long: "Add the offer in a JSON file, or - for standard input, and print its id.\n\n" +
			"It replaces an offer with the same id, and ends with its link. Its claims are verified like any other.",
		Args: arguments("FILE"),
	}
	client := socketFlag(cmd)
	jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		file, err := readInput(cmd, args[0])
		if err != nil {
			return err
		}
		if _, _, err := discovery.ParseVPN(file); err != nil {
			return inFile(args[0], err)
		}
		added, err := client().AddOffer(cmd.Context(), file)
		if err != nil {
			return err
		}
		return report(cmd, added, func(out *printer, added control.Offer) { out.line(plain(added.ID)) })
	}
	return cmd
}

func newOfferRemove() *cobra.Command {
	cmd := &cobra.Command{
		Use:               "remove ID",
		Short:             "Withdraw an offer",
		Args:              arguments("ID"),
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	client := socketFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return client().RemoveOffer(cmd.Context(), args[0])
	}
	return cmd
}

// readInput reads a FILE argument.
func readInput(cmd *cobra.Command, path string) ([]byte, error) {
	if path == "-" {
		return textfile.Decode(cmd.InOrStdin())
	}
	return textfile.Read(path)
}

func inFile(path string, err error) error {
	if path == "-" {
		path = "standard input"
	}
	return fmt.Errorf("%s: %w", path, err)
}
